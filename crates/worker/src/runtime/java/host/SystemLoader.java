package wolfleague;

import java.io.IOException;
import java.net.URL;
import java.util.Enumeration;

/**
 * The JVM's system class loader. On the official server that one has the agent's jar, so this one
 * answers for the loader of the current instance.
 */
public final class SystemLoader extends ClassLoader {
    private volatile ClassLoader current;
    private volatile boolean lentOwnClass;

    /** The JVM makes it by name, and gives it the loader of the JDK's tools and of this host. */
    public SystemLoader(ClassLoader parent) {
        super(parent);
        current = parent;
    }

    void answerFor(ClassLoader loader) {
        current = loader;
    }

    /** The JVM remembers each class that a loader has given it, and a later instance would get that one. */
    boolean hasLentOwnClass() {
        return lentOwnClass;
    }

    @Override
    protected Class<?> loadClass(String name, boolean resolve) throws ClassNotFoundException {
        if (name.equals(Logging.DEFAULT_HANDLER)) {
            // The logging system asks for it by itself, which must not pass for the agent's use of handlers.
            return getParent().loadClass(name);
        }
        Class<?> found = current.loadClass(name);
        if (found.getClassLoader() instanceof RecordingLoader) {
            lentOwnClass = true;
        }
        return found;
    }

    @Override
    public URL getResource(String name) {
        return current.getResource(name);
    }

    @Override
    public Enumeration<URL> getResources(String name) throws IOException {
        return current.getResources(name);
    }
}
