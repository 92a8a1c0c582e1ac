package wolfleague;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.net.URL;
import java.util.HashMap;
import java.util.Map;

/**
 * The class files that a loader defines its classes from. It outlives each loader, so a file is examined once.
 * Names are in the form of class files, such as {@code java/util/List}.
 */
abstract class ClassSource {
    /** A bundle may add to these packages, as {@code javax.inject} does, but the JDK's own classes come first. */
    private static final String[] JDK_FIRST = {"javax/", "jdk/", "sun/"};

    final Initializers initializers = new Initializers(this);

    private final Map<String, ClassFile> files = new HashMap<>();

    /** As {@link #locate}, for a class that is not the JDK's. */
    abstract URL find(String name);

    /** Whether the class comes from the organizer's jars. */
    abstract boolean isOfficial(String name);

    /** Returns null if the loader does not define this class itself. */
    final URL locate(String name) {
        if (name.startsWith("java/") || name.startsWith("[")) {
            return null;
        }
        boolean isJdks = startsWithAny(name, JDK_FIRST)
                && ClassLoader.getPlatformClassLoader().getResource(name + ".class") != null;
        return isJdks ? null : find(name);
    }

    /** Returns null if the loader does not define this class itself. */
    final ClassFile read(String name) {
        if (!files.containsKey(name)) {
            URL file = locate(name);
            files.put(name, file == null ? null : parse(file));
        }
        return files.get(name);
    }

    private static ClassFile parse(URL file) {
        try (InputStream input = file.openStream()) {
            return new ClassFile(input.readAllBytes());
        } catch (IOException unreadable) {
            throw new UncheckedIOException(unreadable);
        }
    }

    static boolean startsWithAny(String name, String[] prefixes) {
        for (String prefix : prefixes) {
            if (name.startsWith(prefix)) {
                return true;
            }
        }
        return false;
    }
}
