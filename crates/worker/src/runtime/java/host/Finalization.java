package wolfleague;

import java.util.Objects;
import java.util.concurrent.locks.LockSupport;

/**
 * Stands in for {@code runFinalization}. The JDK's own starts a second finalizer thread and waits for it. This
 * one waits for the JVM's first, which does the same work and is on the agent's clock.
 */
public final class Finalization {
    private static final long PAUSE_NANOSECONDS = 200_000;
    /** A finalizer may be waiting for a lock that the caller holds. */
    private static final int MOST_BLOCKED_PAUSES = 500;

    private Finalization() {}

    /** In place of {@link System#runFinalization}. */
    public static void runFinalization() {
        Thread finalizer = finalizerThread();
        if (finalizer == null || finalizer == Thread.currentThread()) {
            return;
        }
        int blockedPauses = 0;
        while (blockedPauses < MOST_BLOCKED_PAUSES && !Thread.currentThread().isInterrupted()) {
            LockSupport.parkNanos(PAUSE_NANOSECONDS);
            Thread.State state = finalizer.getState();
            if (state == Thread.State.WAITING) {
                return;
            }
            blockedPauses = state == Thread.State.BLOCKED ? blockedPauses + 1 : 0;
        }
    }

    /** In place of {@link Runtime#runFinalization}. */
    public static void runFinalization(Runtime runtime) {
        Objects.requireNonNull(runtime);
        runFinalization();
    }

    /** Returns null if the JVM has none. */
    private static Thread finalizerThread() {
        for (Thread thread : Thread.getAllStackTraces().keySet()) {
            if (thread.getName().equals("Finalizer")) {
                return thread;
            }
        }
        return null;
    }
}
