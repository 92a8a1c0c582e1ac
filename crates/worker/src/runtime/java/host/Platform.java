package wolfleague;

import java.io.IOException;
import java.net.URL;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** The organizer's jars, and the loader in which all instances share their classes and compiled code. */
final class Platform extends ClassSource {
    /** The packages that agents play with. The others are the server's, and the viewer's such as {@code client.ui}. */
    private static final String[] FOR_AGENTS = {
        "org/aiwolf/common/", "org/aiwolf/client/base/", "org/aiwolf/client/lib/", "org/aiwolf/sample/",
        "org/aiwolf/kajiClient/",
    };

    final ClassPath jars;
    /** The checksum of each class under {@code org.aiwolf}. */
    final Map<String, Long> classes;

    private final Set<String> packages = new HashSet<>();
    private RecordingLoader loader;

    Platform(ClassPath jars) {
        this.jars = jars;
        classes = jars.aiwolfClasses();
        for (String name : classes.keySet()) {
            packages.add(packageOf(name));
        }
        loader = newLoader();
    }

    private static String packageOf(String name) {
        return name.substring(0, name.lastIndexOf('/'));
    }

    boolean hasPackageOf(String name) {
        return packages.contains(packageOf(name));
    }

    @Override
    URL find(String name) {
        return jars.find(name);
    }

    @Override
    boolean isOfficial(String name) {
        return true;
    }

    RecordingLoader loader() {
        return loader;
    }

    /** Puts the static fields back, or else starts again with a new loader. */
    void reset() throws IOException {
        if (!loader.resetStatics()) {
            loader.close();
            loader = newLoader();
        }
    }

    private RecordingLoader newLoader() {
        List<String> wanted = new ArrayList<>();
        for (String name : classes.keySet()) {
            if (startsWithAny(name, FOR_AGENTS) && Statics.isWorthRecording(name, this)) {
                wanted.add(name);
            }
        }
        RecordingLoader recorded = new RecordingLoader(jars, this, RecordingLoader.JDK);
        // A loader that has failed to record may have half-made classes.
        return recorded.recordStatics(wanted) ? recorded : new RecordingLoader(jars, this, RecordingLoader.JDK);
    }
}
