package wolfleague;

import java.io.IOException;
import java.io.InputStream;
import java.net.JarURLConnection;
import java.net.URI;
import java.net.URL;
import java.net.URLClassLoader;
import java.net.URLConnection;
import java.security.CodeSigner;
import java.security.CodeSource;
import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import java.util.jar.Manifest;

/**
 * Loads classes, and notes which. That is all that the host does for a warm JVM while an instance lives: the
 * classes are examined after its end, so that none of that is on the agent's clock.
 */
class RecordingLoader extends URLClassLoader {
    /** The loader of the JDK's tools and of this host. */
    static final ClassLoader JDK = RecordingLoader.class.getClassLoader();

    final ClassSource source;
    /** The classes that it has defined, and the JDK's classes that those have used, in order. */
    final List<Class<?>> defined = new ArrayList<>();
    final List<Class<?>> borrowed = new ArrayList<>();
    final JdkUse jdkUse = new JdkUse(this);

    /** Null unless the static fields have been recorded. */
    private Statics statics;

    /** Its resources are those of {@code resources} and of {@code parent}. */
    RecordingLoader(ClassPath resources, ClassSource source, ClassLoader parent) {
        super(resources.urls, parent);
        this.source = source;
    }

    /** Initializes these classes for all instances to come. If it returns false, the loader must not be used. */
    boolean recordStatics(Collection<String> names) {
        statics = new Statics(this);
        return statics.record(names);
    }

    /** Returns whether the classes are now as a new instance would find them. */
    boolean resetStatics() {
        return statics != null && statics.reset();
    }

    @Override
    protected synchronized Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
        Class<?> loaded = findLoadedClass(name);
        if (loaded != null) {
            return loaded;
        }
        if (name.equals(Finalization.class.getName())) {
            return Finalization.class;
        }
        URL file = source.locate(name.replace('.', '/'));
        return file == null ? borrow(name) : define(name, file);
    }

    /** Loads a class that it does not define itself. */
    Class<?> borrow(String name) throws ClassNotFoundException {
        Class<?> type = JDK.loadClass(name);
        borrowed.add(type);
        return type;
    }

    private Class<?> define(String name, URL file) throws ClassNotFoundException {
        byte[] bytes;
        CodeSource origin;
        try {
            URLConnection connection = file.openConnection();
            try (InputStream input = connection.getInputStream()) {
                bytes = FinalizationCalls.redirect(input.readAllBytes());
            }
            origin = connection instanceof JarURLConnection jar ? originInJar(name, jar) : originInFolder(name, file);
        } catch (IOException unreadable) {
            throw new ClassNotFoundException(name, unreadable);
        }
        Class<?> type = defineClass(name, bytes, 0, bytes.length, origin);
        defined.add(type);
        return type;
    }

    private static CodeSource originInFolder(String name, URL file) throws IOException {
        String path = file.toString();
        int cut = path.length();
        for (int parts = name.split("\\.").length; parts > 0; parts--) {
            cut = path.lastIndexOf('/', cut - 1);
        }
        return new CodeSource(URI.create(path.substring(0, cut + 1)).toURL(), (CodeSigner[]) null);
    }

    /** It also defines the class's package, as {@link URLClassLoader} would. */
    private CodeSource originInJar(String name, JarURLConnection jar) throws IOException {
        String packageName = name.substring(0, Math.max(0, name.lastIndexOf('.')));
        if (!packageName.isEmpty() && getDefinedPackage(packageName) == null) {
            Manifest manifest = jar.getManifest();
            if (manifest != null) {
                definePackage(packageName, manifest, jar.getJarFileURL());
            }
        }
        return new CodeSource(jar.getJarFileURL(), jar.getJarEntry().getCodeSigners());
    }
}
