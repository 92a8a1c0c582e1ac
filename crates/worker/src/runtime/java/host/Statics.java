package wolfleague;

import java.lang.management.ManagementFactory;
import java.util.Collection;

/**
 * Resets the static fields of one loader's classes, so that the next instance can have the same classes and
 * their compiled code. It runs their initializers itself, before any instance has the loader, and records what
 * they have made. Where it cannot be sure that this is as good as new classes, it says so.
 */
final class Statics {
    /** A slower initializer has to run in every instance, since its time can make a call late. */
    private static final long QUICK_NANOSECONDS = 50_000_000;

    private final RecordingLoader loader;
    private final Snapshot snapshot = new Snapshot();
    /** How many of the loader's classes are in the snapshot. */
    private int recorded;

    Statics(RecordingLoader loader) {
        this.loader = loader;
    }

    /** Whether a class can be recorded ahead of its use, and could not be afterwards. */
    static boolean isWorthRecording(String name, ClassSource source) {
        try {
            ClassFile file = source.read(name);
            return file.hasStartingValues()
                    && source.initializers.isRepeatable(name)
                    && JdkUse.findLastingUse(file) == null;
        } catch (RuntimeException damaged) {
            return false;
        }
    }

    /** No instance must have had the loader. Returns false if these classes cannot be reset. */
    boolean record(Collection<String> names) {
        try {
            for (String name : names) {
                loader.loadClass(name.replace('/', '.'));
            }
            // Initializing a class and listing its fields can both load further classes.
            for (; recorded < loader.defined.size(); recorded++) {
                if (!add(loader.defined.get(recorded))) {
                    return false;
                }
            }
            return loader.jdkUse.findLastingUse() == null;
        } catch (ReflectiveOperationException | RuntimeException | Error failed) {
            // An initializer may throw anything, and a field's type may be missing from the bundle.
            return false;
        }
    }

    private boolean add(Class<?> type) throws ReflectiveOperationException {
        ClassFile file = loader.source.read(ClassFile.nameOf(type));
        boolean isOfficial = loader.source.isOfficial(file.name);
        if (!file.hasStartingValues()) {
            return addBlank(type, file);
        }
        if (!loader.source.initializers.isRepeatable(file.name)) {
            return false;
        }
        if (isOfficial) {
            Class.forName(type.getName(), true, loader);
        } else if (!initializesQuickly(type)) {
            return false;
        }
        return (isOfficial && PureLibrary.onlyInterns(file.name)) || snapshot.addStaticsOf(type);
    }

    private boolean initializesQuickly(Class<?> type) throws ClassNotFoundException {
        long before = ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime();
        Class.forName(type.getName(), true, loader);
        return ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() - before <= QUICK_NANOSECONDS;
    }

    private boolean addBlank(Class<?> type, ClassFile file) {
        return !file.hasStaticVariables() || snapshot.addBlankStaticsOf(type);
    }

    /** Returns whether the classes are now as a new instance would find them. */
    boolean reset() {
        try {
            for (; recorded < loader.defined.size(); recorded++) {
                Class<?> type = loader.defined.get(recorded);
                ClassFile file = loader.source.read(ClassFile.nameOf(type));
                // The instance has loaded it, and may have changed what its initializer made.
                if (file.hasStartingValues() || !addBlank(type, file)) {
                    return false;
                }
            }
            snapshot.restore();
            return true;
        } catch (IllegalAccessException | LinkageError | RuntimeException unresettable) {
            // A new loader is always right.
            return false;
        }
    }
}
