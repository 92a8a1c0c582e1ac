package team;

import java.io.*;
import java.lang.management.ManagementFactory;
import java.nio.file.*;
import java.util.*;
import java.util.concurrent.atomic.AtomicBoolean;
import org.aiwolf.common.data.Agent;
import org.aiwolf.common.data.Player;
import org.aiwolf.common.net.GameInfoToSend;

/** A test puts its own code in place of the two comments. */
public class Own implements Player {
    private GameInfoToSend info;

    // Members

    private String say() throws Exception {
        // Talk
        return "Over";
    }

    static void burn(long milliseconds) {
        long end = ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() + milliseconds * 1_000_000;
        while (ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() < end) {
            Thread.onSpinWait();
        }
    }

    /** Has the JVM's finalizer thread do the work, and waits for it. */
    static void aside(Runnable work) {
        AtomicBoolean done = new AtomicBoolean();
        new Object() {
            @Override
            @SuppressWarnings({"deprecation", "removal"})
            protected void finalize() {
                work.run();
                done.set(true);
            }
        };
        while (!done.get()) {
            System.gc();
            java.util.concurrent.locks.LockSupport.parkNanos(50_000_000);
        }
    }

    int seat() throws ReflectiveOperationException {
        java.lang.reflect.Field agent = GameInfoToSend.class.getDeclaredField("agent");
        agent.setAccessible(true);
        return agent.getInt(info);
    }

    @Override
    public void initialize(GameInfoToSend info) {
        this.info = info;
    }

    @Override
    public String talk() {
        try {
            return say();
        } catch (Exception thrown) {
            throw new IllegalStateException(thrown);
        }
    }

    @Override
    public Agent vote() {
        return new Agent(1);
    }
}
