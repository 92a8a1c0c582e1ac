package wolfleague;

import java.io.File;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;

/** One entrant's classes, and the loaders that wait for its next instances. */
final class Bundle {
    /** A first failure may be the fault of a class that the agent never uses, and a second that of a cold JVM. */
    private static final int MOST_FAILURES = 3;
    private static final int MOST_CLASSES = 2000;
    /** How many classes are read in search of those that later instances may use. */
    private static final int MOST_FORESEEN = 300;

    final String agentClass;
    /** What the agent sees as {@code java.class.path}. Agents and libraries find their own jars by it. */
    final String classPathProperty;

    private final ClassPath own;
    private final Platform platform;
    private final Deque<AgentLoader> waiting = new ArrayDeque<>();
    /** The classes that its instances have loaded. */
    private final Set<String> used = new LinkedHashSet<>();
    private int failures;
    /** Null until the first instance, since nothing of the bundle is read before the host is ready. */
    private BundleClasses classes;

    Bundle(String agentClass, ClassPath own, Platform platform) {
        this.agentClass = agentClass;
        this.own = own;
        this.platform = platform;
        List<String> paths = new ArrayList<>(own.paths);
        paths.addAll(platform.jars.paths);
        classPathProperty = String.join(File.pathSeparator, paths);
    }

    /** A loader whose static fields are as new. */
    AgentLoader takeLoader() throws IOException {
        while (!waiting.isEmpty()) {
            AgentLoader loader = waiting.pop();
            if (loader.isCurrent()) {
                return loader;
            }
            loader.close();
        }
        if (classes == null) {
            classes = new BundleClasses(agentClass, own, platform);
        }
        return new AgentLoader(own, classes, platform);
    }

    /** Resets an ended instance's loader for the next one, or else tries to make a loader that can be reset. */
    void giveBack(AgentLoader loader) throws IOException {
        if (loader.isCurrent() && loader.resetStatics()) {
            waiting.push(loader);
            return;
        }
        for (Class<?> type : loader.defined) {
            used.add(ClassFile.nameOf(type));
        }
        loader.close();
        if (failures < MOST_FAILURES && canRecordUsedClasses()) {
            recordNewLoader();
        }
    }

    private boolean canRecordUsedClasses() {
        if (used.size() > MOST_CLASSES) {
            return false;
        }
        for (String name : used) {
            if (!classes.initializers.isRepeatable(name)) {
                return false;
            }
        }
        return true;
    }

    private void recordNewLoader() throws IOException {
        Set<String> wanted = new LinkedHashSet<>(used);
        if (failures == 0) {
            wanted.addAll(foreseenClasses());
        }
        AgentLoader loader = new AgentLoader(own, classes, platform);
        if (loader.recordStatics(wanted)) {
            waiting.push(loader);
        } else {
            failures++;
            loader.close();
        }
    }

    /**
     * The classes that no instance has needed so far, such as those for another role. Each that an instance had
     * to initialize itself would cost the next one its loader, and so its compiled code.
     */
    private List<String> foreseenClasses() {
        List<String> foreseen = new ArrayList<>();
        Set<String> seen = new LinkedHashSet<>(used);
        Deque<String> toRead = new ArrayDeque<>(used);
        try {
            while (!toRead.isEmpty() && seen.size() < used.size() + MOST_FORESEEN) {
                for (String name : classes.read(toRead.remove()).namedClasses()) {
                    if (classes.read(name) != null && seen.add(name)) {
                        toRead.add(name);
                        if (Statics.isWorthRecording(name, classes)) {
                            foreseen.add(name);
                        }
                    }
                }
            }
        } catch (RuntimeException damaged) {
            // The agent may never need that class.
        }
        return foreseen;
    }
}
