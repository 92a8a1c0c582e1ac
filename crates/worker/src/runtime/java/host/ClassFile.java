package wolfleague;

import java.lang.reflect.Modifier;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;

/**
 * Reads a class file, as chapter 4 of the JVM's specification lays it out. Names are in the file's own
 * form, such as {@code java/util/List}. A damaged file causes a {@link RuntimeException}.
 */
final class ClassFile {
    static final String INITIALIZER = "<clinit>";
    static final int ENUM = 0x4000;
    static final int POOL_START = 10;

    /** The tags of the constants that the host has to tell apart. */
    static final int TEXT = 1;
    static final int CLASS = 7;
    static final int METHOD = 10;
    static final int INTERFACE_METHOD = 11;
    static final int NAME_AND_TYPE = 12;
    static final int METHOD_HANDLE = 15;
    static final int DYNAMIC = 17;
    static final int CALL_SITE = 18;

    /** The length of each instruction, by its opcode. It is 0 for the two switches and for {@code wide}. */
    private static final String LENGTHS = "1111111111111111232332222211111111111111111111111111112222211111"
            + "1111111111111111111111111111111111111111111111111111111111111111"
            + "1111311111111111111111111333333333333333320011111133333335532311"
            + "3311043355";

    /** A field or a method. {@code code} is where its {@code Code} attribute starts, or 0. */
    record Member(int access, String name, String descriptor, int code, boolean hasConstantValue) {}

    /** What an instruction refers to. */
    record Reference(String owner, String name, String descriptor) {}

    final byte[] bytes;
    final int poolEnd;
    final int access;
    final String name;
    final String superclass;
    final List<String> interfaces = new ArrayList<>();
    final List<Member> fields = new ArrayList<>();
    final List<Member> methods = new ArrayList<>();

    /** Where each entry of the constant pool starts, after its tag. */
    private final int[] entries;

    ClassFile(byte[] bytes) {
        this.bytes = bytes;
        entries = new int[u2(8)];
        poolEnd = readPool();
        access = u2(poolEnd);
        name = className(u2(poolEnd + 2));
        superclass = className(u2(poolEnd + 4));
        int at = poolEnd + 8;
        for (int left = u2(poolEnd + 6); left > 0; left--) {
            interfaces.add(className(u2(at)));
            at += 2;
        }
        readMembers(readMembers(at, fields), methods);
    }

    static String nameOf(Class<?> type) {
        return type.getName().replace('.', '/');
    }

    int u1(int at) {
        return bytes[at] & 0xff;
    }

    int u2(int at) {
        return u1(at) << 8 | u1(at + 1);
    }

    private int u4(int at) {
        return ByteBuffer.wrap(bytes).getInt(at);
    }

    int poolCount() {
        return entries.length;
    }

    int placeOf(int index) {
        return entries[index];
    }

    /** It is 0 for the second place of a long or a double. */
    int tag(int index) {
        return entries[index] == 0 ? 0 : bytes[entries[index] - 1];
    }

    private int readPool() {
        int at = POOL_START;
        for (int index = 1; index < entries.length; index++) {
            int tag = bytes[at++];
            entries[index] = at;
            switch (tag) {
                case 1 -> at += 2 + u2(at);
                case 7, 8, 16, 19, 20 -> at += 2;
                case 15 -> at += 3;
                case 3, 4, 9, 10, 11, 12, 17, 18 -> at += 4;
                case 5, 6 -> {
                    // A long or a double takes two places in the pool.
                    at += 8;
                    index++;
                }
                default -> throw new IllegalArgumentException("unknown constant of kind " + tag);
            }
        }
        return at;
    }

    /** Returns where they end. */
    private int readMembers(int start, List<Member> members) {
        int at = start + 2;
        for (int left = u2(start); left > 0; left--) {
            int head = at;
            int code = 0;
            boolean hasConstantValue = false;
            at += 8;
            for (int attributes = u2(head + 6); attributes > 0; attributes--) {
                String attribute = text(u2(at));
                code = attribute.equals("Code") ? at : code;
                hasConstantValue |= attribute.equals("ConstantValue");
                at = afterAttribute(at);
            }
            members.add(new Member(u2(head), text(u2(head + 2)), text(u2(head + 4)), code, hasConstantValue));
        }
        return at;
    }

    private int afterAttribute(int at) {
        return at + 6 + u4(at + 2);
    }

    String text(int index) {
        return new String(bytes, entries[index] + 2, u2(entries[index]), StandardCharsets.UTF_8);
    }

    String className(int index) {
        return text(u2(entries[index]));
    }

    /** The owner is empty for the call site of an {@code invokedynamic}. */
    Reference reference(int index) {
        int at = entries[index];
        int nameAndType = entries[u2(at + 2)];
        String owner = tag(index) == CALL_SITE ? "" : className(u2(at));
        return new Reference(owner, text(u2(nameAndType)), text(u2(nameAndType + 2)));
    }

    /** Every name and string in the class. */
    List<String> texts() {
        List<String> texts = new ArrayList<>();
        for (int index = 1; index < entries.length; index++) {
            if (tag(index) == TEXT) {
                texts.add(text(index));
            }
        }
        return texts;
    }

    List<String> namedClasses() {
        List<String> names = new ArrayList<>();
        for (int index = 1; index < entries.length; index++) {
            if (tag(index) == CLASS) {
                names.add(className(index));
            }
        }
        return names;
    }

    List<Reference> calledMethods() {
        List<Reference> called = new ArrayList<>();
        for (int index = 1; index < entries.length; index++) {
            if (tag(index) == METHOD || tag(index) == INTERFACE_METHOD) {
                called.add(reference(index));
            }
        }
        return called;
    }

    static boolean isStaticVariable(int access) {
        return Modifier.isStatic(access) && !Modifier.isFinal(access);
    }

    boolean hasStaticVariables() {
        for (Member field : fields) {
            if (isStaticVariable(field.access())) {
                return true;
            }
        }
        return false;
    }

    /** Whether it has an initializer, or a static variable that does not start as zero or null. */
    boolean hasStartingValues() {
        for (Member field : fields) {
            if (isStaticVariable(field.access()) && field.hasConstantValue()) {
                return true;
            }
        }
        return initializer() != null;
    }

    /** Returns null if there is none. */
    static Member find(List<Member> members, String name, String descriptor) {
        for (Member member : members) {
            if (member.name().equals(name) && member.descriptor().equals(descriptor)) {
                return member;
            }
        }
        return null;
    }

    Member initializer() {
        return find(methods, INITIALIZER, "()V");
    }

    int codeStart(Member method) {
        return method.code() + 14;
    }

    int codeEnd(Member method) {
        return codeStart(method) + u4(method.code() + 10);
    }

    /** Where the instruction after the one at {@code at} starts. */
    int nextInstruction(Member method, int at) {
        int length = LENGTHS.charAt(u1(at)) - '0';
        if (length > 0) {
            return at + length;
        }
        if (u1(at) == Opcodes.WIDE) {
            return at + (u1(at + 1) == Opcodes.IINC ? 6 : 4);
        }
        int table = codeStart(method) + ((at - codeStart(method) + 4) & ~3);
        int next = u1(at) == Opcodes.TABLESWITCH
                ? table + 12 + 4 * (u4(table + 8) - u4(table + 4) + 1)
                : table + 8 + 8 * u4(table + 4);
        if (next <= at) {
            throw new IllegalArgumentException("a switch has a negative length");
        }
        return next;
    }
}
