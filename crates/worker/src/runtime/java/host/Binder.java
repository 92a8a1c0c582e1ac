package wolfleague;

import java.lang.reflect.Constructor;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.lang.reflect.ParameterizedType;
import java.lang.reflect.Type;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Reads the worker's JSON straight into the platform's classes, in one pass where the official client
 * takes three. The JSON is known to be compact ASCII whose only escape is a UTF-16 unit in hexadecimal.
 */
abstract class Binder {
    /** A place in the bytes of a message. */
    static final class Cursor {
        final byte[] bytes;
        int at;

        Cursor(byte[] bytes, int at) {
            this.bytes = bytes;
            this.at = at;
        }

        int nextLine() {
            while (bytes[at] != '\n') {
                at++;
            }
            return at + 1;
        }

        /** Steps over an opening bracket or a comma, and says whether an element follows. */
        boolean another() {
            byte passed = bytes[at++];
            if (passed == ']' || passed == '}') {
                return false;
            }
            if (bytes[at] == ']' || bytes[at] == '}') {
                at++;
                return false;
            }
            return true;
        }

        /** Reads a number, with or without quotes. */
        int number() {
            int quotes = bytes[at] == '"' ? 1 : 0;
            at += quotes;
            int sign = 1;
            if (bytes[at] == '-') {
                sign = -1;
                at++;
            }
            int value = 0;
            while (bytes[at] >= '0' && bytes[at] <= '9') {
                value = value * 10 + bytes[at++] - '0';
            }
            at += quotes;
            return sign * value;
        }

        String text() {
            int start = ++at;
            boolean escaped = false;
            while (bytes[at] != '"') {
                escaped |= bytes[at++] == '\\';
            }
            String raw = new String(bytes, start, at++ - start, StandardCharsets.ISO_8859_1);
            return escaped ? unescape(raw) : raw;
        }

        private static String unescape(String raw) {
            StringBuilder text = new StringBuilder();
            for (int at = 0; at < raw.length(); at++) {
                if (raw.charAt(at) == '\\') {
                    text.append((char) Integer.parseInt(raw.substring(at + 2, at + 6), 16));
                    at += 5;
                } else {
                    text.append(raw.charAt(at));
                }
            }
            return text.toString();
        }

        /** Steps over {@code expected} if it comes next. */
        boolean take(byte[] expected) {
            for (int offset = 0; offset < expected.length; offset++) {
                if (bytes[at + offset] != expected[offset]) {
                    return false;
                }
            }
            at += expected.length;
            return true;
        }

        void skipValue() {
            int depth = 0;
            while (depth > 0 || (bytes[at] != ',' && bytes[at] != '}' && bytes[at] != ']')) {
                if (bytes[at] == '"') {
                    text();
                } else {
                    byte passed = bytes[at++];
                    depth += passed == '{' || passed == '[' ? 1 : passed == '}' || passed == ']' ? -1 : 0;
                }
            }
        }
    }

    abstract Object read(Cursor cursor) throws ReflectiveOperationException;

    static Field field(Class<?> type, String name) throws NoSuchFieldException {
        Field field = type.getDeclaredField(name);
        field.setAccessible(true);
        return field;
    }

    static Binder of(Type type) throws ReflectiveOperationException {
        if (type instanceof ParameterizedType) {
            Type[] parts = ((ParameterizedType) type).getActualTypeArguments();
            return parts.length == 1 ? new OfList(of(parts[0])) : new OfMap(of(parts[0]), of(parts[1]));
        }
        Class<?> raw = (Class<?>) type;
        return raw.isEnum() || raw.getName().indexOf("org.aiwolf.") != 0 ? new OfScalar(raw) : new OfObject(raw);
    }

    private static byte[] ascii(String text) {
        return text.getBytes(StandardCharsets.ISO_8859_1);
    }

    private static final class OfScalar extends Binder {
        private final Class<?> type;
        private final Map<String, Object> constants = new LinkedHashMap<>();

        OfScalar(Class<?> type) {
            this.type = type;
            for (Object constant : type.isEnum() ? type.getEnumConstants() : new Object[0]) {
                constants.put(((Enum<?>) constant).name(), constant);
            }
        }

        @Override
        Object read(Cursor cursor) {
            if (type == String.class) {
                return cursor.text();
            }
            if (type == boolean.class) {
                boolean value = cursor.bytes[cursor.at] == 't';
                cursor.skipValue();
                return value;
            }
            return constants.isEmpty() ? (Object) cursor.number() : constants.get(cursor.text());
        }
    }

    private static final class OfList extends Binder {
        private final Binder element;

        OfList(Binder element) {
            this.element = element;
        }

        @Override
        Object read(Cursor cursor) throws ReflectiveOperationException {
            List<Object> list = new ArrayList<>();
            while (cursor.another()) {
                list.add(element.read(cursor));
            }
            return list;
        }
    }

    private static final class OfMap extends Binder {
        private final Binder keys;
        private final Binder values;

        OfMap(Binder keys, Binder values) {
            this.keys = keys;
            this.values = values;
        }

        @Override
        Object read(Cursor cursor) throws ReflectiveOperationException {
            Map<Object, Object> map = new LinkedHashMap<>();
            while (cursor.another()) {
                Object key = keys.read(cursor);
                cursor.at++;
                map.put(key, values.read(cursor));
            }
            // A role that this platform does not know.
            map.remove(null);
            return map;
        }
    }

    /** A field with the bytes that announce it. */
    private static final class Member {
        final byte[] key;
        final Field field;
        final Binder binder;
        final boolean isInt;
        /** The member that came after it last time, and so most likely will again. */
        Member next = this;

        Member(Field field) throws ReflectiveOperationException {
            String name = field.getName();
            if (field.getType() == boolean.class && name.startsWith("is")) {
                name = Character.toLowerCase(name.charAt(2)) + name.substring(3);
            }
            field.setAccessible(true);
            this.field = field;
            key = ascii("\"" + name + "\":");
            binder = of(field.getGenericType());
            isInt = field.getType() == int.class;
        }
    }

    private static final class OfObject extends Binder {
        private static final byte[] NULL = ascii("null");

        private final Constructor<?> constructor;
        private final List<Member> members = new ArrayList<>();
        private Member last;

        OfObject(Class<?> type) throws ReflectiveOperationException {
            constructor = type.getDeclaredConstructor();
            constructor.setAccessible(true);
            for (Field field : type.getDeclaredFields()) {
                if (!Modifier.isStatic(field.getModifiers())) {
                    members.add(new Member(field));
                }
            }
            last = members.get(0);
        }

        private Member find(Cursor cursor) {
            if (cursor.take(last.next.key)) {
                return last.next;
            }
            for (Member member : members) {
                if (cursor.take(member.key)) {
                    return last.next = member;
                }
            }
            return null;
        }

        @Override
        Object read(Cursor cursor) throws ReflectiveOperationException {
            Object object = constructor.newInstance((Object[]) null);
            while (cursor.another()) {
                Member member = find(cursor);
                if (member == null) {
                    cursor.skipValue();
                    continue;
                }
                last = member;
                if (member.isInt) {
                    member.field.setInt(object, cursor.number());
                } else if (!cursor.take(NULL)) {
                    member.field.set(object, member.binder.read(cursor));
                }
            }
            return object;
        }
    }
}
