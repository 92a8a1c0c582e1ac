package wolfleague;

import java.io.IOException;
import java.util.Collections;
import java.util.logging.Handler;
import java.util.logging.LogManager;
import java.util.logging.Logger;

/** Puts {@code java.util.logging} back as a new JVM has it. */
final class Logging {
    static final String DEFAULT_HANDLER = "java.util.logging.ConsoleHandler";

    private static final String PACKAGE = "java.util.logging";
    /** The resource bundle of the loggers that the JDK makes for itself. */
    private static final String JDKS_TEXTS = "sun.util.logging.resources.logging";

    private Logging() {}

    /** A JVM whose agents do not log is spared the start of the logging system. */
    static boolean isUsedBy(RecordingLoader loader) {
        for (Class<?> type : loader.borrowed) {
            if (type.getPackageName().equals(PACKAGE)) {
                return true;
            }
        }
        return false;
    }

    /** Whether an agent needs this class to add handlers, in its code or through a configuration. */
    static boolean isForHandlers(String className) {
        return className.startsWith(PACKAGE) && (className.endsWith("Handler") || className.endsWith("LogManager"));
    }

    /** Returns false if an agent has given a logger a resource bundle, which cannot be taken from it. */
    static boolean restore() throws IOException {
        LogManager manager = LogManager.getLogManager();
        for (String name : Collections.list(manager.getLoggerNames())) {
            Logger logger = manager.getLogger(name);
            if (logger == null) {
                // It has just been collected.
                continue;
            }
            String texts = logger.getResourceBundleName();
            if (texts != null && !texts.equals(JDKS_TEXTS)) {
                return false;
            }
            // The manager would close them, and with them a stream such as `System.out`.
            for (Handler handler : logger.getHandlers()) {
                logger.removeHandler(handler);
            }
            logger.setFilter(null);
            logger.setUseParentHandlers(true);
        }
        // This resets the levels, and has the root logger make its handlers anew when it first needs them.
        manager.readConfiguration();
        return true;
    }
}
