package wolfleague;

import java.io.File;
import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;

/** One entrant's classes, and the loaders that its instances have left for later ones. */
final class Bundle {
    final String agentClass;
    final URL[] classPath;
    /** What the agent sees as {@code java.class.path}. Agents and libraries find their own jars by it. */
    final String classPathProperty;

    private final File agentPlace;
    private final URLClassLoader platform;
    private final Deque<AgentLoader> usedLoaders = new ArrayDeque<>();
    private final Deque<AgentLoader> freshLoaders = new ArrayDeque<>();
    private boolean canBeReset = true;
    /** Null until the first instance, since nothing of the bundle is read before the host is ready. */
    private Boolean ownSamples;

    /** {@code agentPlace} is the unpacked folder or the jar that holds the agent's class. */
    Bundle(String agentClass, String agentPlace, List<String> paths, List<String> platformJars, URLClassLoader platform)
            throws IOException {
        this.agentClass = agentClass;
        this.agentPlace = new File(agentPlace);
        this.platform = platform;
        classPath = AgentLoader.urls(paths);
        String own = String.join(File.pathSeparator, paths);
        classPathProperty =
                platformJars.isEmpty() ? own : own + File.pathSeparator + String.join(File.pathSeparator, platformJars);
    }

    /** Resets the loaders that instances have left, and drops those that cannot be. Both free their data. */
    void resetUsedLoaders() throws IOException {
        while (!usedLoaders.isEmpty()) {
            AgentLoader used = usedLoaders.pop();
            if (used.statics.reset()) {
                freshLoaders.push(used);
            } else {
                canBeReset &= !used.statics.hasGivenUp();
                used.close();
            }
        }
    }

    /** A loader whose static fields are as new: one that has been reset, or else a new one. */
    AgentLoader takeLoader() throws IOException {
        if (!freshLoaders.isEmpty()) {
            return freshLoaders.pop();
        }
        if (ownSamples == null) {
            ownSamples = AgentLoader.editsSamples(agentClass, agentPlace, platform);
        }
        return new AgentLoader(classPath, platform, ownSamples, canBeReset ? new Statics() : null);
    }

    void giveBack(AgentLoader loader) throws IOException {
        if (loader.statics == null) {
            loader.close();
        } else {
            usedLoaders.push(loader);
        }
    }
}
