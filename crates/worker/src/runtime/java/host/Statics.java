package wolfleague;

import java.io.IOException;
import java.lang.reflect.Array;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Resets the static fields of one loader's classes, so that the next instance can have the same classes and
 * their compiled code. Where it cannot be sure that they are as good as new, it says so, and the instance
 * gets a new loader.
 */
public final class Statics {
    /** A slower initializer has to run in every instance, since its time can make a call late. */
    private static final long QUICK_NANOSECONDS = 50_000_000;
    private static final int MOST_CLASSES = 2000;

    /** With these an instance's code can run after its end, or a class can come into being unseen. */
    private static final String[] UNTRACEABLE = {"java/lang/ref/Cleaner", "defineClass", "addHandler"};

    private enum Stage {
        WAITING,
        /** It stays so if its initializer throws. */
        RUNNING,
        RECORDED,
        /** Its initializer is known to be pure, or it has none. */
        PROVED,
    }

    private static final class Loaded {
        final Class<?> type;
        final ClassFile file;
        Stage stage;
        long enteredAt;

        Loaded(Class<?> type, ClassFile file) {
            this.type = type;
            this.file = file;
            stage = file.initializer() == null ? Stage.PROVED : Stage.WAITING;
        }
    }

    private final Map<String, ClassFile> files = new HashMap<>();
    private final Map<Class<?>, Loaded> byType = new HashMap<>();
    private final List<Loaded> inOrder = new ArrayList<>();
    /** The fields of classes without an initializer, which start as zero or null. */
    private final List<Field> blankFields = new ArrayList<>();
    private final List<Loaded> unlisted = new ArrayList<>();
    private Snapshot snapshot = new Snapshot();
    private boolean wasSlow;

    Statics() {}

    /** Whether these classes can never be reset, so that other loaders of the bundle need not try. */
    boolean hasGivenUp() {
        return snapshot == null;
    }

    private void giveUp() {
        snapshot = null;
    }

    /** Returns the bytes to define a class from. {@link #noteDefined} must follow. */
    byte[] prepare(byte[] bytes) {
        try {
            ClassFile file = new ClassFile(bytes);
            files.put(file.name, file);
            if (file.initializer() == null) {
                return bytes;
            }
            InitializerHooks hooks = new InitializerHooks(file);
            if (hooks.fit()) {
                return hooks.apply();
            }
        } catch (IOException | RuntimeException damaged) {
            // The JVM will say what is wrong with it.
        }
        giveUp();
        return bytes;
    }

    void noteDefined(Class<?> type) {
        ClassFile file = files.get(type.getName().replace('.', '/'));
        if (file == null || files.size() > MOST_CLASSES) {
            giveUp();
            return;
        }
        Loaded loaded = new Loaded(type, file);
        byType.put(type, loaded);
        inOrder.add(loaded);
        unlisted.add(loaded);
    }

    private static Statics of(Class<?> type) {
        return ((AgentLoader) type.getClassLoader()).statics;
    }

    /** A static initializer calls this first. */
    public static void enter(Class<?> type) {
        Loaded loaded = of(type).byType.get(type);
        if (loaded != null) {
            loaded.stage = Stage.RUNNING;
            loaded.enteredAt = System.nanoTime();
        }
    }

    /** A static initializer calls this last. */
    public static void leave(Class<?> type) {
        of(type).record(type);
    }

    private void record(Class<?> type) {
        if (hasGivenUp()) {
            return;
        }
        Loaded loaded = byType.get(type);
        wasSlow |= System.nanoTime() - loaded.enteredAt > QUICK_NANOSECONDS;
        try {
            if (snapshot.addStaticsOf(type)) {
                loaded.stage = Stage.RECORDED;
                return;
            }
        } catch (IllegalAccessException | LinkageError | RuntimeException unreadable) {
            // A field's type may be missing from the bundle, which the agent itself need never notice.
        }
        giveUp();
    }

    /** Returns whether the classes are now as a new instance would find them. */
    boolean reset() {
        try {
            if (!hasGivenUp() && listBlankFields() && proveInitializers()) {
                snapshot.restore();
                for (Field field : blankFields) {
                    field.set(null, Array.get(Array.newInstance(field.getType(), 1), 0));
                }
                return !wasSlow;
            }
        } catch (IllegalAccessException | LinkageError | RuntimeException unresettable) {
            // A new loader is always right.
        }
        giveUp();
        return false;
    }

    private boolean proveInitializers() {
        for (Loaded loaded : inOrder) {
            if (loaded.stage == Stage.RECORDED && Purity.holdsFor(loaded.file, files)) {
                loaded.stage = Stage.PROVED;
            }
            if (loaded.stage == Stage.RUNNING || loaded.stage == Stage.RECORDED) {
                return false;
            }
        }
        return !hasGivenUp();
    }

    /** Looks at each class once it may have been used. Returns false if one stands in the way of a reset. */
    private boolean listBlankFields() {
        // Listing a class's fields can load further classes.
        for (int at = 0; at < unlisted.size(); ) {
            Loaded loaded = unlisted.get(at);
            if (isUnused(loaded.type)) {
                at++;
                continue;
            }
            unlisted.remove(at);
            if (!isTraceable(loaded.file) || (loaded.file.initializer() == null && !addBlankFields(loaded))) {
                return false;
            }
        }
        return true;
    }

    /** Whether an initializer has yet to run that comes before any use of this class. */
    private boolean isUnused(Class<?> type) {
        Loaded loaded = byType.get(type);
        if (loaded == null) {
            return false;
        }
        if (loaded.file.initializer() != null || type.isInterface()) {
            return loaded.stage == Stage.WAITING;
        }
        return isUnused(type.getSuperclass()) || hasUnusedDefaultMethods(type);
    }

    /** An interface is initialized with the classes that implement it only if it has default methods. */
    private boolean hasUnusedDefaultMethods(Class<?> type) {
        for (Class<?> implemented : type.getInterfaces()) {
            if (hasUnusedDefaultMethods(implemented)) {
                return true;
            }
            if (isUnused(implemented)) {
                for (ClassFile.Member method : byType.get(implemented).file.methods) {
                    if (method.code() != 0 && !Modifier.isStatic(method.access())) {
                        return true;
                    }
                }
            }
        }
        return false;
    }

    private static boolean isTraceable(ClassFile file) {
        for (String name : UNTRACEABLE) {
            if (file.mentions(name)) {
                return false;
            }
        }
        return ClassFile.find(file.methods, "finalize", "()V") == null;
    }

    /** Returns false if a variable starts with a value that the class file gives it. */
    private boolean addBlankFields(Loaded loaded) {
        boolean hasVariables = false;
        for (ClassFile.Member field : loaded.file.fields) {
            if (isStaticVariable(field.access())) {
                if (field.hasConstantValue()) {
                    return false;
                }
                hasVariables = true;
            }
        }
        if (hasVariables) {
            for (Field field : loaded.type.getDeclaredFields()) {
                if (isStaticVariable(field.getModifiers())) {
                    field.setAccessible(true);
                    blankFields.add(field);
                }
            }
        }
        return true;
    }

    private static boolean isStaticVariable(int modifiers) {
        return Modifier.isStatic(modifiers) && !Modifier.isFinal(modifiers);
    }
}
