package wolfleague;

import java.io.BufferedOutputStream;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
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
 * instance, if it has one, and is answered by {@code clean} if the JVM can hold another, or else by what
 * stands in the way. An empty line is echoed, and a packet goes to the platform's own client. A line that
 * starts with U+0001 reports an exception, ahead of any reply.
 *
 * <p>All the work of keeping the JVM warm is done before {@code ready}, or between {@code end} and its answer.
 * No agent's clock runs then.
 *
 * <p>The arguments are the list of the platform's jars, and then for each bundle the agent's class and the
 * list of its class path. A list starts with its length.
 */
public final class Host {
    private static final String THROWN = "\u0001";

    private final InputStream input = new FileInputStream(FileDescriptor.in);
    private final OutputStream output = new BufferedOutputStream(new FileOutputStream(FileDescriptor.in));
    private final SystemLoader system = (SystemLoader) ClassLoader.getSystemClassLoader();
    private final Surroundings surroundings = new Surroundings();
    private final Platform platform;
    private final List<Bundle> bundles = new ArrayList<>();
    private final Map<Integer, Seat> seats = new HashMap<>();

    private int position;
    private Seat seat;
    private boolean isShared;
    /** Why the JVM can hold no further instance. Null while it can. */
    private String leftover;

    private Host(Iterator<String> args) throws IOException {
        platform = new Platform(takeClassPath(args));
        while (args.hasNext()) {
            bundles.add(new Bundle(args.next(), takeClassPath(args), platform));
        }
    }

    private static ClassPath takeClassPath(Iterator<String> args) throws IOException {
        List<String> list = new ArrayList<>();
        for (int left = Integer.parseInt(args.next()); left > 0; left--) {
            list.add(args.next());
        }
        return new ClassPath(list);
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
                isShared = true;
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
        if (isShared && seat != null) {
            refuseWhatReachesOtherSeats();
        }
        return cursor.nextLine();
    }

    /** Ends the JVM in this seat's turn. The worker then gives its agent a JVM of its own. */
    private void refuseWhatReachesOtherSeats() {
        if (system.hasLentOwnClass()) {
            // The JVM would hand that class to every other seat that asks for its name.
            throw new IllegalStateException("an agent that uses the system class loader needs a JVM of its own");
        }
        if (seat.loader.handlesLogs()) {
            throw new IllegalStateException("an agent that has handlers for its logs needs a JVM of its own");
        }
    }

    /** Makes the JVM look as if it had been started for this seat's agent, or for none. */
    private void turnTo(Seat next) {
        seat = next;
        ClassLoader loader = next == null ? platform.loader() : next.loader;
        Thread.currentThread().setContextClassLoader(loader);
        system.answerFor(loader);
        if (next != null) {
            System.setProperty("java.class.path", next.bundle.classPathProperty);
        }
    }

    private void begin(Bundle bundle) throws IOException {
        turnTo(new Seat(bundle, bundle.takeLoader()));
        seats.put(position, seat);
        send(seat.construct());
    }

    private void end() throws IOException {
        Seat ended = seats.remove(position);
        turnTo(null);
        if (ended != null && leftover == null) {
            leftover = cleanUpAfter(ended);
        }
        if (leftover != null) {
            send(leftover);
        } else {
            send(seats.isEmpty() ? "clean" : "another seat's instance");
        }
    }

    /** Names something that this instance may have left for a later one, or returns null if there is nothing. */
    private String cleanUpAfter(Seat ended) throws IOException {
        if (system.hasLentOwnClass()) {
            return "a class in the system class loader";
        }
        List<RecordingLoader> loaders = List.of(ended.loader, platform.loader());
        for (RecordingLoader loader : loaders) {
            String use = loader.jdkUse.findLastingUse();
            if (use != null) {
                return "the use of " + use;
            }
        }
        if (!surroundings.restore(loaders)) {
            return "a stream, property, task or logger that cannot be put back";
        }
        platform.reset();
        ended.bundle.giveBack(ended.loader);
        return null;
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
