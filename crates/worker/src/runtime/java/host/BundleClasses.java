package wolfleague;

import java.io.IOException;
import java.net.URL;
import java.util.HashMap;
import java.util.Map;

/**
 * Decides where each of an agent's classes comes from. The platform's library comes from the organizer's jars,
 * even where the bundle embeds another version. For all else the bundle comes first, also for the samples.
 */
final class BundleClasses extends ClassSource {
    private static final String[] LIBRARY = {"org/aiwolf/common/", "org/aiwolf/client/", "org/aiwolf/server/"};
    /** Versions 0.2 and 0.3 have their samples in the midst of the library. */
    private static final String OLD_SAMPLES = "org/aiwolf/client/base/smpl/";

    private final ClassPath own;
    private final Platform platform;
    /** The jar or folder that has each sample which the entrant has changed. */
    private final Map<String, ClassPath> editedSamples = new HashMap<>();
    /**
     * Whether the agent's loader defines the platform's classes too. Only classes of one loader see each
     * other's package-private members, and only then do the platform's classes use an edited sample.
     */
    private boolean needsOwnPlatform;

    BundleClasses(String agentClass, ClassPath own, Platform platform) throws IOException {
        this.own = own;
        this.platform = platform;
        for (ClassPath entry : own.entries()) {
            Map<String, Long> classes = entry.aiwolfClasses();
            boolean mayHaveEdits = !isOtherVersion(classes) || entry.find(agentClass.replace('.', '/')) != null;
            for (String name : classes.keySet()) {
                if (!platform.classes.containsKey(name)) {
                    needsOwnPlatform |= platform.hasPackageOf(name);
                } else if (mayHaveEdits && !isLibrary(name) && differs(name, classes)) {
                    editedSamples.putIfAbsent(name, entry);
                    needsOwnPlatform = true;
                }
            }
        }
    }

    private static boolean isLibrary(String name) {
        return startsWithAny(name, LIBRARY) && !name.startsWith(OLD_SAMPLES);
    }

    private boolean differs(String name, Map<String, Long> classes) {
        return platform.classes.containsKey(name) && !platform.classes.get(name).equals(classes.get(name));
    }

    /** The samples in another version's jar differ without being edited, and may not fit our library. */
    private boolean isOtherVersion(Map<String, Long> classes) {
        for (String name : classes.keySet()) {
            if (isLibrary(name) && differs(name, classes)) {
                return true;
            }
        }
        return false;
    }

    @Override
    URL find(String name) {
        if (editedSamples.containsKey(name)) {
            return editedSamples.get(name).find(name);
        }
        if (platform.classes.containsKey(name)) {
            return needsOwnPlatform ? platform.find(name) : null;
        }
        // The libraries among the organizer's jars, such as jsonic, keep state, so they are never shared.
        URL file = own.find(name);
        return file != null ? file : platform.find(name);
    }

    @Override
    boolean isOfficial(String name) {
        return platform.classes.containsKey(name) && !editedSamples.containsKey(name);
    }
}
