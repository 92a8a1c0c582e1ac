package wolfleague;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.net.JarURLConnection;
import java.net.URI;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.security.CodeSigner;
import java.security.CodeSource;
import java.util.Arrays;
import java.util.List;
import java.util.jar.Manifest;

/**
 * Loads the classes of one instance at a time. The platform's packages come from the organizer's jars, even
 * where the bundle embeds another version. For all else the bundle comes first.
 */
final class AgentLoader extends URLClassLoader {
    private static final String SAMPLES = "org.aiwolf.sample.";
    private static final String[] PARENT_FIRST = {
        "java.", "javax.", "jdk.", "sun.", "org.aiwolf.common.", "org.aiwolf.client.", "org.aiwolf.server.", SAMPLES,
    };

    /** Null if this loader serves one instance only. */
    final Statics statics;

    private final boolean ownSamples;

    AgentLoader(URL[] classPath, ClassLoader platform, boolean ownSamples, Statics statics) {
        super(classPath, platform);
        this.ownSamples = ownSamples;
        this.statics = statics;
    }

    static URL[] urls(List<String> paths) throws IOException {
        URL[] urls = new URL[paths.size()];
        for (int at = 0; at < urls.length; at++) {
            urls[at] = new File(paths.get(at)).toURI().toURL();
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
        if (name.equals(Statics.class.getName())) {
            return Statics.class;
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
    protected Class<?> findClass(String name) throws ClassNotFoundException {
        if (statics == null || statics.hasGivenUp()) {
            return super.findClass(name);
        }
        URL file = findResource(name.replace('.', '/') + ".class");
        if (file == null) {
            throw new ClassNotFoundException(name);
        }
        byte[] prepared;
        CodeSource source = null;
        try (InputStream input = file.openStream()) {
            byte[] bytes = input.readAllBytes();
            prepared = statics.prepare(bytes);
            if (prepared != bytes) {
                source = sourceOf(name, file);
            }
        } catch (IOException unreadable) {
            throw new ClassNotFoundException(name, unreadable);
        }
        Class<?> type =
                source == null ? super.findClass(name) : defineClass(name, prepared, 0, prepared.length, source);
        statics.noteDefined(type);
        return type;
    }

    /** Where a class comes from. It also defines the class's package, as {@link URLClassLoader} would. */
    private CodeSource sourceOf(String name, URL file) throws IOException {
        if (!(file.openConnection() instanceof JarURLConnection jar)) {
            String path = file.toString();
            int cut = path.length();
            for (int parts = name.split("\\.").length; parts > 0; parts--) {
                cut = path.lastIndexOf('/', cut - 1);
            }
            return new CodeSource(URI.create(path.substring(0, cut + 1)).toURL(), (CodeSigner[]) null);
        }
        String packageName = name.substring(0, Math.max(0, name.lastIndexOf('.')));
        Manifest manifest = jar.getManifest();
        if (manifest != null && !packageName.isEmpty() && getDefinedPackage(packageName) == null) {
            definePackage(packageName, manifest, jar.getJarFileURL());
        }
        return new CodeSource(jar.getJarFileURL(), jar.getJarEntry().getCodeSigners());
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
