package wolfleague;

import java.io.BufferedOutputStream;
import java.io.File;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * Runs one entrant's Java agent, a new instance for each set, so that the JVM stays warm.
 *
 * <p>Standard input is a socket to the worker, with one message a line: {@code new} starts an
 * instance, {@code end} drops it and is answered by {@code clean} if the JVM can hold another, an empty
 * line is echoed, and a packet goes to the platform's own client. A line that starts with U+0001
 * reports an exception, ahead of any reply.
 *
 * <p>Arguments: the agent's class, the unpacked folder or jar that holds it, the number of platform
 * jars, those jars, then the agent's class path.
 */
public final class Host {
    private static final String THROWN = "\u0001";

    private final InputStream input = new FileInputStream(FileDescriptor.in);
    private final OutputStream output = new BufferedOutputStream(new FileOutputStream(FileDescriptor.in));
    private final SystemLoader system = (SystemLoader) ClassLoader.getSystemClassLoader();
    private final Surroundings surroundings = new Surroundings();
    private final String agentClass;
    private final File agentPlace;
    private final URLClassLoader platform;
    private final URL[] classPath;

    /** Null until the first instance, since nothing of the bundle is read before the host is ready. */
    private Boolean ownSamples;
    private AgentLoader loader;
    private Bindings bindings;
    private Object client;

    /** The platform's classes and methods. Every version has them under these names. */
    private static final class Bindings {
        final Class<?> client;
        final Class<?> player;
        final Binder packet;
        final Method receive;
        final Method request;
        final Method hasReply;
        final Method seatNumber;

        Bindings(Class<?> client) throws ReflectiveOperationException {
            ClassLoader from = client.getClassLoader();
            Class<?> packetClass = from.loadClass("org.aiwolf.common.net.Packet");
            this.client = client;
            player = from.loadClass("org.aiwolf.common.data.Player");
            packet = Binder.of(packetClass);
            receive = client.getMethod("recieve", packetClass);
            request = packetClass.getMethod("getRequest");
            hasReply = request.getReturnType().getMethod("hasReturn");
            seatNumber = from.loadClass("org.aiwolf.common.data.Agent").getMethod("getAgentIdx");
        }
    }

    private Host(String[] args) throws IOException {
        int platformEnd = 3 + Integer.parseInt(args[2]);
        agentClass = args[0];
        agentPlace = new File(args[1]);
        platform = new URLClassLoader(AgentLoader.urls(args, 3, platformEnd), system.getParent());
        classPath = AgentLoader.urls(args, platformEnd, args.length);
        // Agents and libraries find their own jars by this.
        List<String> entries = new ArrayList<>(Arrays.asList(args).subList(platformEnd, args.length));
        entries.addAll(Arrays.asList(args).subList(3, platformEnd));
        System.setProperty("java.class.path", String.join(File.pathSeparator, entries));
    }

    public static void main(String[] args) throws IOException {
        System.setIn(InputStream.nullInputStream());
        Host host = new Host(args);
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
            case 'n':
                begin();
                break;
            case 'e':
                end();
                break;
            default:
                send("");
        }
        return cursor.nextLine();
    }

    private void begin() throws IOException {
        try {
            if (ownSamples == null) {
                ownSamples = AgentLoader.editsSamples(agentClass, agentPlace, platform);
            }
            // A new loader gives new static fields too.
            loader = new AgentLoader(classPath, platform, ownSamples);
            Thread.currentThread().setContextClassLoader(loader);
            system.answerFor(loader);
            Class<?> clientClass;
            try {
                clientClass = loader.loadClass("org.aiwolf.common.net.TcpipClient");
            } catch (ClassNotFoundException missing) {
                send("the AIWolf platform's jars are neither supplied (platform.java) nor in the bundle;"
                        + " they are published at http://aiwolf.org/en/server");
                return;
            }
            if (bindings == null || bindings.client != clientClass) {
                bindings = new Bindings(clientClass);
            }
            Class<?> type = loader.loadClass(agentClass);
            if (!bindings.player.isAssignableFrom(type)) {
                send(agentClass + " does not implement " + bindings.player.getName());
                return;
            }
            client = clientClass.getConstructor(String.class, int.class).newInstance("", 0);
            Binder.field(clientClass, "player").set(client, type.getConstructor().newInstance());
            send("");
        } catch (ReflectiveOperationException | LinkageError | RuntimeException thrown) {
            send("cannot construct " + agentClass + ": " + report(thrown));
        }
    }

    private void end() throws IOException {
        client = null;
        Thread.currentThread().setContextClassLoader(platform);
        system.answerFor(platform);
        boolean restored = surroundings.restore(classPath);
        loader.close();
        loader = null;
        send(restored && !system.hasLentOwnClass() ? "clean" : "spent");
    }

    private void deliver(Binder.Cursor cursor) throws IOException {
        Object packet;
        boolean hasReply;
        try {
            packet = bindings.packet.read(cursor);
            hasReply = (Boolean) bindings.hasReply.invoke(bindings.request.invoke(packet));
        } catch (ReflectiveOperationException | RuntimeException misfit) {
            throw new IllegalStateException("these platform jars are not for the league's rule set", misfit);
        }
        String line = "";
        try {
            Object reply = bindings.receive.invoke(client, packet);
            if (reply instanceof String) {
                line = (String) reply;
            } else if (reply != null) {
                line = "{\"agentIdx\":" + bindings.seatNumber.invoke(reply) + "}";
            }
        } catch (ReflectiveOperationException thrown) {
            output.write(THROWN.charAt(0));
            send(report(thrown));
        }
        if (hasReply) {
            send(line);
        }
    }

    /** Prints the trace for the agent's owner, and returns one line about it. */
    private static String report(Throwable thrown) {
        boolean wrapped = thrown instanceof InvocationTargetException || thrown instanceof ExceptionInInitializerError;
        if (wrapped && thrown.getCause() != null) {
            return report(thrown.getCause());
        }
        thrown.printStackTrace();
        for (StackTraceElement frame : thrown.getStackTrace()) {
            if (frame.getModuleName() == null && !frame.getClassName().startsWith("wolfleague.")) {
                return thrown + " at " + frame;
            }
        }
        return thrown.toString();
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
