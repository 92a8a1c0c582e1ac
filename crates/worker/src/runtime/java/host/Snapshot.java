package wolfleague;

import java.lang.reflect.Array;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Deque;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.regex.Pattern;

/**
 * The values of static fields, and of all that they lead to, as they were after their initializers. They are
 * put back in place, so final fields and the constants of enums keep their objects.
 */
final class Snapshot {
    /** The record is in the agent's heap, so it has to stay small. */
    private static final int MOST_VALUES = 20_000;
    private static final long MOST_ELEMENTS = Math.min(1 << 20, Runtime.getRuntime().maxMemory() / 512);

    private static final Set<Class<?>> IMMUTABLE = Set.of(
            Boolean.class, Byte.class, Character.class, Class.class, Double.class, Float.class, Integer.class,
            Long.class, Pattern.class, Short.class, String.class);

    /** {@code holder} is null for a static field. */
    private record FieldValue(Object holder, Field field, Object value) {}

    private record ArrayCopy(Object array, Object copy) {}

    private final Set<Object> seen = Collections.newSetFromMap(new IdentityHashMap<>());
    private final Deque<Object> toVisit = new ArrayDeque<>();
    private final List<FieldValue> fields = new ArrayList<>();
    private final List<ArrayCopy> arrays = new ArrayList<>();
    private final List<Random> randoms = new ArrayList<>();
    private int values;
    private long elements;

    /** Returns false if there is too much to record, or something that cannot be put back. */
    boolean addStaticsOf(Class<?> type) throws IllegalAccessException {
        if (!addFields(type, null)) {
            return false;
        }
        while (!toVisit.isEmpty()) {
            Object object = toVisit.pop();
            boolean isOthersConstant = object instanceof Enum<?> constant && constant.getDeclaringClass() != type;
            if (!isOthersConstant && seen.add(object) && !add(object)) {
                return false;
            }
        }
        return true;
    }

    /** For a class without an initializer, whose variables start as zero or null whatever they hold by now. */
    boolean addBlankStaticsOf(Class<?> type) {
        for (Field field : type.getDeclaredFields()) {
            if (ClassFile.isStaticVariable(field.getModifiers())) {
                field.setAccessible(true);
                fields.add(new FieldValue(null, field, Array.get(Array.newInstance(field.getType(), 1), 0)));
                values++;
            }
        }
        return values <= MOST_VALUES;
    }

    private boolean follow(Object value) {
        if (value != null && !IMMUTABLE.contains(value.getClass())) {
            toVisit.push(value);
        }
        return ++values <= MOST_VALUES;
    }

    private boolean add(Object object) throws IllegalAccessException {
        if (object.getClass().isArray()) {
            return addArray(object);
        }
        if (object.getClass() == Random.class) {
            return randoms.add((Random) object);
        }
        for (Class<?> type = object.getClass(); type != null && type != Enum.class; type = type.getSuperclass()) {
            if (!addFields(type, object)) {
                return false;
            }
        }
        return true;
    }

    private boolean addArray(Object array) {
        int length = Array.getLength(array);
        elements += length;
        if (elements > MOST_ELEMENTS) {
            return false;
        }
        Object copy = Array.newInstance(array.getClass().getComponentType(), length);
        System.arraycopy(array, 0, copy, 0, length);
        arrays.add(new ArrayCopy(array, copy));
        if (array instanceof Object[] objects) {
            for (Object element : objects) {
                if (!follow(element)) {
                    return false;
                }
            }
        }
        return true;
    }

    /** Of the JDK's packages only {@code java.util} is open to the host. */
    private boolean addFields(Class<?> type, Object holder) throws IllegalAccessException {
        for (Field field : type.getDeclaredFields()) {
            if (Modifier.isStatic(field.getModifiers()) != (holder == null)) {
                continue;
            }
            if (!field.trySetAccessible()) {
                return false;
            }
            Object value = field.get(holder);
            fields.add(new FieldValue(holder, field, value));
            if (!follow(value)) {
                return false;
            }
        }
        return true;
    }

    /** It throws if the agent has found a way to change a constant. */
    void restore() throws IllegalAccessException {
        for (FieldValue saved : fields) {
            Object now = saved.field().get(saved.holder());
            boolean isSame = saved.field().getType().isPrimitive() ? now.equals(saved.value()) : now == saved.value();
            if (!isSame) {
                saved.field().set(saved.holder(), saved.value());
            }
        }
        for (ArrayCopy saved : arrays) {
            System.arraycopy(saved.copy(), 0, saved.array(), 0, Array.getLength(saved.copy()));
        }
        for (Random random : randoms) {
            random.setSeed(new Random().nextLong());
        }
    }
}
