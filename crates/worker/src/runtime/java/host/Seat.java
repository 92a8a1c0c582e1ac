package wolfleague;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;

/** One instance of an agent, behind the platform's own client. */
final class Seat {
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
            // That spares each call a look at its caller, which only optimized code does quickly.
            Method.setAccessible(new Method[] {receive, request, hasReply, seatNumber}, true);
        }
    }

    /** What came of a packet. Each is null if there is none. */
    record Outcome(String exception, String reply) {}

    /** Seats have the same bindings, unless their bundles bring the platform with them. */
    private static Bindings lastBindings;

    final Bundle bundle;
    final AgentLoader loader;
    private Bindings bindings;
    private Object client;

    Seat(Bundle bundle, AgentLoader loader) {
        this.bundle = bundle;
        this.loader = loader;
    }

    /** Returns why the agent cannot be constructed, or an empty string once it is. */
    String construct() {
        try {
            Class<?> clientClass;
            try {
                clientClass = loader.loadClass("org.aiwolf.common.net.TcpipClient");
            } catch (ClassNotFoundException missing) {
                return "the AIWolf platform's jars are neither supplied (platform.java) nor in the bundle;"
                        + " they are published at http://aiwolf.org/en/server";
            }
            if (lastBindings == null || lastBindings.client != clientClass) {
                lastBindings = new Bindings(clientClass);
            }
            bindings = lastBindings;
            Class<?> type = loader.loadClass(bundle.agentClass);
            if (!bindings.player.isAssignableFrom(type)) {
                return bundle.agentClass + " does not implement " + bindings.player.getName();
            }
            client = clientClass.getConstructor(String.class, int.class).newInstance("", 0);
            Binder.field(clientClass, "player").set(client, type.getConstructor().newInstance());
            return "";
        } catch (ReflectiveOperationException | LinkageError | RuntimeException thrown) {
            return "cannot construct " + bundle.agentClass + ": " + report(thrown);
        }
    }

    Outcome deliver(Binder.Cursor cursor) {
        Object packet;
        boolean hasReply;
        try {
            packet = bindings.packet.read(cursor);
            hasReply = (Boolean) bindings.hasReply.invoke(bindings.request.invoke(packet));
        } catch (ReflectiveOperationException | RuntimeException misfit) {
            throw new IllegalStateException("these platform jars are not for the league's rule set", misfit);
        }
        String line = "";
        String exception = null;
        try {
            Object reply = bindings.receive.invoke(client, packet);
            if (reply instanceof String) {
                line = (String) reply;
            } else if (reply != null) {
                line = "{\"agentIdx\":" + bindings.seatNumber.invoke(reply) + "}";
            }
        } catch (ReflectiveOperationException thrown) {
            exception = report(thrown);
        }
        return new Outcome(exception, hasReply ? line : null);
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
}
