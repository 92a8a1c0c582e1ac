package wolfleague;

import java.io.IOException;
import java.io.InputStream;
import java.io.PrintStream;
import java.net.URI;
import java.net.URL;
import java.nio.file.FileSystemNotFoundException;
import java.nio.file.FileSystems;
import java.nio.file.ProviderNotFoundException;
import java.util.Locale;
import java.util.TimeZone;

/** What an instance can change in the JVM as a whole, and the next one expects to find as new. */
final class Surroundings {
    private final PrintStream out = System.out;
    private final PrintStream err = System.err;
    private final Locale locale = Locale.getDefault();

    /** Returns false if something cannot be put back. */
    boolean restore(URL[] classPath) throws IOException {
        System.setIn(InputStream.nullInputStream());
        System.setOut(out);
        System.setErr(err);
        Locale.setDefault(locale);
        TimeZone.setDefault(null);
        Thread.currentThread().setName("main");
        Thread.interrupted();
        for (URL entry : classPath) {
            closeFileSystem(entry);
        }
        return !out.checkError() && !err.checkError();
    }

    /** An agent that opens its jar as a file system fails if it is open already. */
    private static void closeFileSystem(URL entry) throws IOException {
        if (entry.getPath().endsWith("/")) {
            return;
        }
        try {
            FileSystems.getFileSystem(URI.create("jar:" + entry)).close();
        } catch (FileSystemNotFoundException | ProviderNotFoundException notOpen) {
            return;
        }
    }
}
