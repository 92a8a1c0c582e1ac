package wolfleague;

import java.io.FileDescriptor;
import java.io.IOException;
import java.io.InputStream;
import java.io.PrintStream;
import java.util.List;
import java.util.Locale;
import java.util.ResourceBundle;
import java.util.TimeZone;
import java.util.concurrent.ForkJoinPool;
import java.util.concurrent.locks.LockSupport;

/** What an instance can change in the JVM as a whole and we can put back. {@link JdkUse} rules out the rest. */
final class Surroundings {
    private final PrintStream out = System.out;
    private final PrintStream err = System.err;
    private final Locale locale = Locale.getDefault();
    private final SystemProperties properties = new SystemProperties();

    /** These loaders had the instance's classes. Returns false if something cannot be put back. */
    boolean restore(List<RecordingLoader> loaders) throws IOException {
        restoreThread();
        if (!restoreStreams() || !properties.restore() || ForkJoinPool.commonPool().hasQueuedSubmissions()) {
            return false;
        }
        // This sets the locale for display and the one for formats too.
        Locale.setDefault(locale);
        TimeZone.setDefault(null);
        ResourceBundle.clearCache(ClassLoader.getSystemClassLoader());
        boolean hasLogged = false;
        for (RecordingLoader loader : loaders) {
            ResourceBundle.clearCache(loader);
            hasLogged |= Logging.isUsedBy(loader);
        }
        return !hasLogged || Logging.restore();
    }

    private static void restoreThread() {
        Thread main = Thread.currentThread();
        main.setName("main");
        main.setPriority(Thread.NORM_PRIORITY);
        main.setUncaughtExceptionHandler(null);
        Thread.setDefaultUncaughtExceptionHandler(null);
        Thread.interrupted();
        // A permit that the instance has left would end the next one's first wait at once.
        LockSupport.unpark(main);
        LockSupport.park();
    }

    private boolean restoreStreams() {
        System.setIn(InputStream.nullInputStream());
        System.setOut(out);
        System.setErr(err);
        // A closed stream reports an error only once it has been used.
        out.flush();
        err.flush();
        return !out.checkError() && !err.checkError() && FileDescriptor.out.valid() && FileDescriptor.err.valid();
    }
}
