package wolfleague;

import java.util.concurrent.ForkJoinPool;
import java.util.concurrent.ForkJoinWorkerThread;

/**
 * Keeps the common pool without threads, so that a parallel stream runs on its caller's.
 *
 * <p>Java 25 ignores a parallelism of 0 once {@code CompletableFuture} has been loaded, which is no deed
 * of the agent's. But an asynchronous task is, and on every version it gets as far as starting a thread.
 */
public final class CommonPoolThreads implements ForkJoinPool.ForkJoinWorkerThreadFactory {
    /** The pool makes it by name. */
    public CommonPoolThreads() {}

    @Override
    public ForkJoinWorkerThread newThread(ForkJoinPool pool) {
        return isForAsynchronousTask() ? ForkJoinPool.defaultForkJoinWorkerThreadFactory.newThread(pool) : null;
    }

    private static boolean isForAsynchronousTask() {
        for (StackTraceElement frame : new Throwable().getStackTrace()) {
            String caller = frame.getClassName();
            if (!caller.startsWith("wolfleague.") && !caller.startsWith("java.util.concurrent.ForkJoinPool")) {
                return caller.startsWith("java.util.concurrent.CompletableFuture");
            }
        }
        return false;
    }
}
