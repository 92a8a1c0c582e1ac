package wolfleague;

import java.io.BufferedOutputStream;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.net.URLClassLoader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Iterator;
import java.util.List;
import java.util.Map;

/**
 * Runs Java agents, a new instance for each set, so that the JVM stays warm. It has one entrant's agent, or
 * under {@code isolation = "table"} those of a whole table.
 *
 * <p>Standard input is a socket to the worker, with one message a line. {@code @3} turns to seat 3, and at
 * first the seat is 0. {@code new 2} starts an instance of bundle 2 there. {@code end} drops the seat's
 * instance, if it has one, and is answered by {@code clean} if the JVM can hold another. An empty line is
 * echoed, and a packet goes to the platform's own client. A line that starts with U+0001 reports an
 * exception, ahead of any reply.
 *
 * <p>The arguments are the list of the platform's jars, and then for each bundle the agent's class, the
 * unpacked folder or jar that holds it, and the list of its class path. A list starts with its length.
 */
public final class Host {
    private static final String THROWN = "\u0001";

    private final InputStream input = new FileInputStream(FileDescriptor.in);
    private final OutputStream output = new BufferedOutputStream(new FileOutputStream(FileDescriptor.in));
    private final SystemLoader system = (SystemLoader) ClassLoader.getSystemClassLoader();
    private final Surroundings surroundings = new Surroundings();
    private final URLClassLoader platform;
    private final List<Bundle> bundles = new ArrayList<>();
    private final Map<Integer, Seat> seats = new HashMap<>();

    private int position;
    private Seat seat;
    private boolean isSpent;

    private Host(Iterator<String> args) throws IOException {
        List<String> platformJars = takeList(args);
        platform = new URLClassLoader(AgentLoader.urls(platformJars), system.getParent());
        while (args.hasNext()) {
            bundles.add(new Bundle(args.next(), args.next(), takeList(args), platformJars, platform));
        }
    }

    private static List<String> takeList(Iterator<String> args) {
        List<String> list = new ArrayList<>();
        for (int left = Integer.parseInt(args.next()); left > 0; left--) {
            list.add(args.next());
        }
        return list;
    }

    public static void main(String[] args) throws IOException {
        System.setIn(InputStream.nullInputStream());
        Host host = new Host(Arrays.asList(args).iterator());
        host.send("ready");
        host.serve();
    }

    private void serve() throws IOException {
        byte[] buffer = new byte[1 << 16];
        int start = 0;
        int end = 0;
        while (true) {
            output.flush();
            System.arraycopy(buffer, start, buffer, 0, end - start);
            end -= start;
            start = 0;
            if (end == buffer.length) {
                buffer = Arrays.copyOf(buffer, 2 * end);
            }
            int read = input.read(buffer, end, buffer.length - end);
            if (read < 0) {
                return;
            }
            end += read;
            // The parser finds where each message ends, so only the last line feed is looked for.
            int whole = end;
            while (whole > 0 && buffer[whole - 1] != '\n') {
                whole--;
            }
            while (start < whole) {
                start = handle(buffer, start);
            }
        }
    }

    /** Returns where the next message starts. */
    private int handle(byte[] buffer, int start) throws IOException {
        Binder.Cursor cursor = new Binder.Cursor(buffer, start);
        switch (buffer[start]) {
            case '{':
                deliver(cursor);
                break;
            case '@':
                cursor.at++;
                position = cursor.number();
                turnTo(seats.get(position));
                break;
            case 'n':
                cursor.at += "new ".length();
                begin(bundles.get(cursor.number()));
                break;
            case 'e':
                end();
                break;
            default:
                send("");
        }
        if (system.hasLentOwnClass() && seats.size() > 1) {
            // The JVM would hand that class to every other seat that asks for its name.
            throw new IllegalStateException("an agent that uses the system class loader needs a JVM of its own");
        }
        return cursor.nextLine();
    }

    /** Makes the JVM look as if it had been started for this seat's agent, or for none. */
    private void turnTo(Seat next) {
        seat = next;
        ClassLoader loader = next == null ? platform : next.loader;
        Thread.currentThread().setContextClassLoader(loader);
        system.answerFor(loader);
        if (next != null) {
            System.setProperty("java.class.path", next.bundle.classPathProperty);
        }
    }

    private void begin(Bundle bundle) throws IOException {
        // An instance has to end quickly, so this waits for the next start-up.
        for (Bundle each : bundles) {
            each.resetUsedLoaders();
        }
        turnTo(new Seat(bundle, bundle.takeLoader()));
        seats.put(position, seat);
        send(seat.construct());
    }

    private void end() throws IOException {
        Seat ended = seats.remove(position);
        turnTo(null);
        if (ended != null) {
            isSpent |= !surroundings.restore(ended.bundle.classPath);
            ended.bundle.giveBack(ended.loader);
        }
        send(isSpent || system.hasLentOwnClass() ? "spent" : "clean");
    }

    private void deliver(Binder.Cursor cursor) throws IOException {
        Seat.Outcome outcome = seat.deliver(cursor);
        if (outcome.exception() != null) {
            output.write(THROWN.charAt(0));
            send(outcome.exception());
        }
        if (outcome.reply() != null) {
            send(outcome.reply());
        }
    }

    /** A line break in an agent's text must not start another message, so it becomes invalid talk. */
    private void send(String line) throws IOException {
        byte[] bytes = line.getBytes(StandardCharsets.UTF_8);
        for (int at = 0; at < bytes.length; at++) {
            if (bytes[at] == '\n' || bytes[at] == THROWN.charAt(0)) {
                bytes[at] = 2;
            }
        }
        output.write(bytes);
        output.write('\n');
    }
}
