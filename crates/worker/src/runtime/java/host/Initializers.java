package wolfleague;

import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;

/**
 * Tells which static initializers give the same result whenever they run, and in whatever order.
 *
 * <p>Each must be {@linkplain Purity pure}, and so must all that it starts. Two that start each other are not
 * repeatable either: the second runs while the first is half done, so it matters which of them comes first.
 */
final class Initializers {
    private final ClassSource source;
    /** The classes that each class's initialization can start directly. Null if it is not pure. */
    private final Map<String, Set<String>> started = new HashMap<>();
    private final Map<String, Boolean> verdicts = new HashMap<>();

    Initializers(ClassSource source) {
        this.source = source;
    }

    /** The class's file, or null if it is the JDK's, another loader's, or in the {@link PureLibrary}. */
    ClassFile toProve(String name) {
        return source.isOfficial(name) && PureLibrary.hasClass(name) ? null : source.read(name);
    }

    boolean isRepeatable(String name) {
        if (!verdicts.containsKey(name)) {
            try {
                verdicts.put(name, prove(name));
            } catch (RuntimeException damaged) {
                verdicts.put(name, false);
            }
        }
        return verdicts.get(name);
    }

    private boolean prove(String name) {
        if (!hasInitializer(name)) {
            return true;
        }
        Set<String> others = allStartedBy(name);
        if (others == null) {
            return false;
        }
        for (String other : others) {
            if (!other.equals(name) && hasInitializer(other) && allStartedBy(other).contains(name)) {
                return false;
            }
        }
        return true;
    }

    private boolean hasInitializer(String name) {
        ClassFile file = toProve(name);
        return file != null && file.initializer() != null;
    }

    /** The class and all that its initialization can start, at any remove. Null if one of them is not pure. */
    private Set<String> allStartedBy(String name) {
        Set<String> all = new HashSet<>(Set.of(name));
        Deque<String> toVisit = new ArrayDeque<>(all);
        while (!toVisit.isEmpty()) {
            Set<String> next = startedBy(toVisit.pop());
            if (next == null) {
                return null;
            }
            for (String other : next) {
                if (all.add(other)) {
                    toVisit.push(other);
                }
            }
        }
        return all;
    }

    private Set<String> startedBy(String name) {
        ClassFile file = toProve(name);
        if (file == null) {
            return Set.of();
        }
        if (!started.containsKey(name)) {
            Set<String> classes = file.initializer() == null ? new HashSet<>() : Purity.classesUsedBy(file, this);
            if (classes != null) {
                classes.add(file.superclass);
                classes.addAll(file.interfaces);
            }
            started.put(name, classes);
        }
        return started.get(name);
    }
}
