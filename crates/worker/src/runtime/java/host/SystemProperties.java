package wolfleague;

import java.util.HashSet;
import java.util.Objects;
import java.util.Properties;
import java.util.Set;

/**
 * Gives each instance the system properties of a new JVM. The JDK reads many of its own only once, so a change
 * to one of those cannot be undone.
 */
final class SystemProperties {
    private static final String[] OF_THE_JDK = {
        "com.sun.", "file.", "java.", "javax.", "jdk.", "line.", "native.", "os.", "path.", "stderr.", "stdin.",
        "stdout.", "sun.", "user.",
    };

    /** The host sets the first for each instance, and the JDK reads the others anew after a reset. */
    private static final Set<String> NOT_REMEMBERED =
            Set.of("java.class.path", "java.util.logging.SimpleFormatter.format", "user.timezone");

    /** Notices a property that is set only for a while, as libraries do around a call. */
    @SuppressWarnings("serial")
    private final class Watched extends Properties {
        @Override
        public synchronized Object put(Object key, Object value) {
            wasChangedForGood |= isLastingChange(key, value);
            return super.put(key, value);
        }
    }

    private final Properties original = System.getProperties();
    private Properties current;
    private boolean wasChangedForGood;

    SystemProperties() {
        installCopy();
    }

    private void installCopy() {
        current = new Watched();
        current.putAll(original);
        System.setProperties(current);
    }

    private boolean isLastingChange(Object key, Object value) {
        return key instanceof String name
                && ClassSource.startsWithAny(name, OF_THE_JDK)
                && !NOT_REMEMBERED.contains(name)
                && !Objects.equals(original.get(name), value);
    }

    /** Returns false if the JDK may remember a change. */
    boolean restore() {
        if (wasChangedForGood || System.getProperties() != current) {
            return false;
        }
        Set<String> names = new HashSet<>(original.stringPropertyNames());
        names.addAll(current.stringPropertyNames());
        for (String name : names) {
            if (isLastingChange(name, current.get(name))) {
                return false;
            }
        }
        installCopy();
        return true;
    }
}
