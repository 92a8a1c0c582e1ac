package wolfleague;

import java.io.BufferedOutputStream;
import java.io.ByteArrayOutputStream;
import java.io.File;
import java.io.FileDescriptor;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.io.Writer;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.zip.ZipEntry;
import java.util.zip.ZipOutputStream;
import javax.tools.Diagnostic;
import javax.tools.DiagnosticCollector;
import javax.tools.FileObject;
import javax.tools.ForwardingJavaFileManager;
import javax.tools.JavaCompiler;
import javax.tools.JavaFileObject;
import javax.tools.SimpleJavaFileObject;
import javax.tools.StandardJavaFileManager;
import javax.tools.StandardLocation;
import javax.tools.ToolProvider;

/**
 * Compiles an entrant's sources in the sandbox, where no file can be written.
 *
 * <p>The arguments are three lists, each after its length: the compiler's options, the class path, and the
 * sources in UTF-8. Standard input is a socket to the worker. It gets a zip of the classes, or with the exit
 * status 2 a line for each error: the file, the line's number and the message, with tabs between them.
 */
public final class Compiler {
    private static final int HAS_ERRORS = 2;

    /** Keeps the classes in memory. */
    private static final class Classes extends ForwardingJavaFileManager<StandardJavaFileManager> {
        final Map<String, ByteArrayOutputStream> byName = new TreeMap<>();

        Classes(StandardJavaFileManager files) {
            super(files);
        }

        @Override
        public JavaFileObject getJavaFileForOutput(
                Location location, String name, JavaFileObject.Kind kind, FileObject source) {
            return new SimpleJavaFileObject(URI.create("memory:/class"), kind) {
                @Override
                public OutputStream openOutputStream() {
                    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
                    byName.put(name, bytes);
                    return bytes;
                }
            };
        }

        void writeZip(OutputStream worker) throws IOException {
            ZipOutputStream zip = new ZipOutputStream(worker);
            for (Map.Entry<String, ByteArrayOutputStream> each : byName.entrySet()) {
                zip.putNextEntry(new ZipEntry(each.getKey().replace('.', '/') + ".class"));
                each.getValue().writeTo(zip);
            }
            zip.finish();
        }
    }

    private Compiler() {}

    private static List<String> nextList(Iterator<String> args) {
        int length = Integer.parseInt(args.next());
        List<String> list = new ArrayList<>();
        while (list.size() < length) {
            list.add(args.next());
        }
        return list;
    }

    private static String line(String file, long number, String message) {
        return file + "\t" + number + "\t" + message.strip().replaceAll("\\s*\\R\\s*", ", ").replaceAll("\\s+", " ");
    }

    private static List<String> errorsOf(DiagnosticCollector<JavaFileObject> diagnostics) {
        List<String> errors = new ArrayList<>();
        for (Diagnostic<? extends JavaFileObject> each : diagnostics.getDiagnostics()) {
            if (each.getKind() == Diagnostic.Kind.ERROR) {
                String file = each.getSource() == null ? "" : each.getSource().getName();
                errors.add(line(file, each.getLineNumber(), each.getMessage(Locale.ROOT)));
            }
        }
        return errors;
    }

    public static void main(String[] arguments) throws IOException {
        Iterator<String> args = List.of(arguments).iterator();
        List<String> options = nextList(args);
        JavaCompiler javac = ToolProvider.getSystemJavaCompiler();
        DiagnosticCollector<JavaFileObject> diagnostics = new DiagnosticCollector<>();
        StandardJavaFileManager files = javac.getStandardFileManager(diagnostics, Locale.ROOT, StandardCharsets.UTF_8);
        files.setLocation(StandardLocation.CLASS_PATH, nextList(args).stream().map(File::new).toList());
        // Left unset, both would be the class path, and a plug-in in an entrant's jar could start by itself.
        files.setLocation(StandardLocation.ANNOTATION_PROCESSOR_PATH, List.of());
        files.setLocation(StandardLocation.SOURCE_PATH, List.of());
        Iterable<? extends JavaFileObject> sources = files.getJavaFileObjectsFromStrings(nextList(args));

        Classes classes = new Classes(files);
        boolean isCompiled = false;
        Throwable crash = null;
        try {
            isCompiled = javac.getTask(Writer.nullWriter(), classes, diagnostics, options, null, sources).call();
        } catch (RuntimeException | StackOverflowError thrown) {
            crash = thrown.getCause() == null ? thrown : thrown.getCause();
        }
        try (OutputStream worker = new BufferedOutputStream(new FileOutputStream(FileDescriptor.in))) {
            if (isCompiled) {
                classes.writeZip(worker);
                return;
            }
            List<String> errors = errorsOf(diagnostics);
            if (errors.isEmpty()) {
                errors.add(line("", 0, "the compiler gave up" + (crash == null ? "" : " with " + crash)));
            }
            worker.write(String.join("\n", errors).getBytes(StandardCharsets.UTF_8));
        }
        System.exit(HAS_ERRORS);
    }
}
