package wolfleague;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.util.Arrays;

/**
 * Loads one instance's classes. The platform's packages come from the organizer's jars, even where
 * the bundle embeds another version. For all else the bundle comes first.
 */
final class AgentLoader extends URLClassLoader {
    private static final String SAMPLES = "org.aiwolf.sample.";
    private static final String[] PARENT_FIRST = {
        "java.", "javax.", "jdk.", "sun.", "org.aiwolf.common.", "org.aiwolf.client.", "org.aiwolf.server.", SAMPLES,
    };

    private final boolean ownSamples;

    AgentLoader(URL[] classPath, ClassLoader platform, boolean ownSamples) {
        super(classPath, platform);
        this.ownSamples = ownSamples;
    }

    static URL[] urls(String[] paths, int start, int end) throws IOException {
        URL[] urls = new URL[end - start];
        for (int at = start; at < end; at++) {
            urls[at - start] = new File(paths[at]).toURI().toURL();
        }
        return urls;
    }

    /** Whether the agent is the platform's sample, changed in place. Its changes must not be ignored. */
    static boolean editsSamples(String agentClass, File place, URLClassLoader platform) throws IOException {
        if (!agentClass.startsWith(SAMPLES)) {
            return false;
        }
        String folder = agentClass.substring(0, agentClass.lastIndexOf('.') + 1).replace('.', '/');
        File[] files = new File(place, folder).listFiles();
        if (files == null) {
            // It is in a jar within the bundle, or only in the platform.
            return true;
        }
        for (File file : files) {
            try (InputStream official = platform.getResourceAsStream(folder + file.getName())) {
                boolean isClass = file.getName().endsWith(".class");
                if (isClass && (official == null || !Arrays.equals(official.readAllBytes(), Files.readAllBytes(file.toPath())))) {
                    return true;
                }
            }
        }
        return false;
    }

    @Override
    protected Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
        Class<?> loaded = findLoadedClass(name);
        if (loaded != null) {
            return loaded;
        }
        if (isParentFirst(name)) {
            return super.loadClass(name, resolve);
        }
        try {
            return findClass(name);
        } catch (ClassNotFoundException notInBundle) {
            return getParent().loadClass(name);
        }
    }

    @Override
    public URL getResource(String name) {
        URL own = findResource(name);
        return own != null ? own : super.getResource(name);
    }

    /** On the official server its owner would have put the agent's folder on {@code java.library.path}. */
    @Override
    protected String findLibrary(String name) {
        File own = new File(System.mapLibraryName(name));
        return own.isFile() ? own.getAbsolutePath() : null;
    }

    private boolean isParentFirst(String name) {
        for (String prefix : PARENT_FIRST) {
            if (name.startsWith(prefix)) {
                return !(ownSamples && prefix.equals(SAMPLES));
            }
        }
        return false;
    }
}
