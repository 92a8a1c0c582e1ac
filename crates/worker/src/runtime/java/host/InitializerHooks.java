package wolfleague;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;

/**
 * Makes a class's static initializer call {@link Statics#enter} first and {@link Statics#leave} last.
 * No other method changes, and no field, so the agent's code is compiled and serialized as it would be.
 */
final class InitializerHooks {
    /** The length of each hook. It is a multiple of 4, so that the tables of switches stay aligned. */
    private static final int HOOK = 8;
    private static final int NEW_CONSTANTS = 9;
    private static final int LARGEST = 0xffff;
    /** Older classes cannot name a class as a constant. */
    private static final int JAVA_5 = 49;

    private final ClassFile file;
    private final ClassFile.Member initializer;
    private final int start;
    private final int end;

    InitializerHooks(ClassFile file) {
        this.file = file;
        initializer = file.initializer();
        start = file.codeStart(initializer);
        end = file.codeEnd(initializer);
    }

    boolean fit() {
        if (file.majorVersion() < JAVA_5
                || file.poolCount() + NEW_CONSTANTS > LARGEST
                || end - start + 2 * HOOK > LARGEST) {
            return false;
        }
        int unconstructed = 0;
        for (int at = start; at < end; at = file.nextInstruction(initializer, at)) {
            int opcode = file.u1(at);
            if ((opcode == Opcodes.RETURN) != (at == end - 1)) {
                return false;
            }
            if (opcode == Opcodes.NEW) {
                unconstructed++;
            } else if (opcode == Opcodes.INVOKESPECIAL && file.reference(file.u2(at + 1)).name().equals("<init>")) {
                unconstructed--;
            } else if (Opcodes.isJump(opcode) && unconstructed != 0) {
                // The stack map would then name the place of a `new`, and the first hook moves that.
                return false;
            }
        }
        return true;
    }

    /** The class file with the hooks in it. They must {@link #fit}. */
    byte[] apply() throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream(file.bytes.length + 200);
        DataOutputStream out = new DataOutputStream(bytes);
        copy(out, 0, ClassFile.POOL_START - 2);
        out.writeShort(file.poolCount() + NEW_CONSTANTS);
        copy(out, ClassFile.POOL_START, file.poolEnd);
        writeConstants(out);
        copy(out, file.poolEnd, initializer.code() + 2);
        byte[] code = hookedCode();
        out.writeInt(code.length);
        out.write(code);
        copy(out, file.afterAttribute(initializer.code()), file.bytes.length);
        return bytes.toByteArray();
    }

    private void copy(DataOutputStream out, int from, int to) throws IOException {
        out.write(file.bytes, from, to - from);
    }

    /** Adds a class and a descriptor, and then for each hook its name, its name and type, and itself. */
    private void writeConstants(DataOutputStream out) throws IOException {
        int first = file.poolCount();
        out.writeByte(1);
        out.writeUTF(Statics.class.getName().replace('.', '/'));
        out.writeByte(7);
        out.writeShort(first);
        out.writeByte(1);
        out.writeUTF("(Ljava/lang/Class;)V");
        int next = first + 3;
        for (String hook : new String[] {"enter", "leave"}) {
            out.writeByte(1);
            out.writeUTF(hook);
            out.writeByte(12);
            out.writeShort(next);
            out.writeShort(first + 2);
            out.writeByte(10);
            out.writeShort(first + 1);
            out.writeShort(next + 1);
            next += 3;
        }
    }

    private void writeHook(DataOutputStream out, int method) throws IOException {
        out.writeByte(Opcodes.LDC_W);
        out.writeShort(file.thisClass());
        out.writeByte(Opcodes.INVOKESTATIC);
        out.writeShort(method);
        out.writeByte(Opcodes.NOP);
        out.writeByte(Opcodes.NOP);
    }

    /** The body of the {@code Code} attribute. Jumps are relative, so only its tables have to follow. */
    private byte[] hookedCode() throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        DataOutputStream out = new DataOutputStream(bytes);
        int stackSize = file.u2(start - 8);
        out.writeShort(Math.min(stackSize + 1, LARGEST));
        copy(out, start - 6, start - 4);
        out.writeInt(end - start + 2 * HOOK);
        writeHook(out, file.poolCount() + 5);
        copy(out, start, end - 1);
        writeHook(out, file.poolCount() + 8);
        out.writeByte(Opcodes.RETURN);

        int handlersEnd = end + 2 + 8 * file.u2(end);
        copy(out, end, end + 2);
        for (int at = end + 2; at < handlersEnd; at += 8) {
            out.writeShort(file.u2(at) + HOOK);
            out.writeShort(file.u2(at + 2) + HOOK);
            out.writeShort(file.u2(at + 4) + HOOK);
            copy(out, at + 6, at + 8);
        }
        writeAttributes(out, handlersEnd);
        return bytes.toByteArray();
    }

    /** Keeps the stack map and the line numbers. The other attributes of code are for debuggers. */
    private void writeAttributes(DataOutputStream target, int table) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        DataOutputStream out = new DataOutputStream(bytes);
        int kept = 0;
        int at = table + 2;
        for (int left = file.u2(table); left > 0; left--) {
            int after = file.afterAttribute(at);
            String name = file.text(file.u2(at));
            if (name.equals("StackMapTable")) {
                // Each frame is placed from the one before, so a new frame at the hook's end moves them all.
                copy(out, at, at + 2);
                out.writeInt(file.u4(at + 2) + 1);
                out.writeShort(file.u2(at + 6) + 1);
                out.writeByte(HOOK - 1);
                copy(out, at + 8, after);
                kept++;
            } else if (name.equals("LineNumberTable")) {
                copy(out, at, at + 8);
                for (int line = at + 8; line < after; line += 4) {
                    out.writeShort(file.u2(line) + HOOK);
                    copy(out, line + 2, line + 4);
                }
                kept++;
            }
            at = after;
        }
        target.writeShort(kept);
        bytes.writeTo(target);
    }
}
