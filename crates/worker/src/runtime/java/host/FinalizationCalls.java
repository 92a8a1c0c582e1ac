package wolfleague;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;

/** Has a class call {@link Finalization} in place of the JDK's two methods. No instruction moves or is added. */
final class FinalizationCalls {
    private static final String METHOD = "runFinalization";
    private static final String OF_SYSTEM = "java/lang/System";
    private static final String OF_RUNTIME = "java/lang/Runtime";

    /** The kind of a method handle that calls a static method. */
    private static final byte INVOKES_STATIC = 6;

    /** The constants that are added, by their distance from the end of the pool. */
    private static final int CLASS_NAME = 0;
    private static final int CLASS = 1;
    private static final int NAME = 2;
    private static final int DESCRIPTOR = 3;
    private static final int TAKING_RUNTIME = 4;
    private static final int NEW_CONSTANTS = 5;

    private final ClassFile file;
    private final ByteBuffer changed;

    private FinalizationCalls(ClassFile file) {
        this.file = file;
        changed = ByteBuffer.wrap(file.bytes.clone());
    }

    /** Returns the bytes to define the class from. */
    static byte[] redirect(byte[] bytes) throws IOException {
        if (!new String(bytes, StandardCharsets.ISO_8859_1).contains(METHOD)) {
            return bytes;
        }
        try {
            ClassFile file = new ClassFile(bytes);
            return file.poolCount() + NEW_CONSTANTS > 0xffff ? bytes : new FinalizationCalls(file).apply();
        } catch (RuntimeException damaged) {
            // The JVM will say what is wrong with it.
            return bytes;
        }
    }

    private byte[] apply() throws IOException {
        for (int index = 1; index < file.poolCount(); index++) {
            redirectConstant(index);
        }
        for (ClassFile.Member method : file.methods) {
            if (method.code() != 0) {
                makeCallsStatic(method);
            }
        }
        changed.putShort(ClassFile.POOL_START - 2, (short) (file.poolCount() + NEW_CONSTANTS));
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        bytes.write(changed.array(), 0, file.poolEnd);
        writeNewConstants(new DataOutputStream(bytes));
        bytes.write(changed.array(), file.poolEnd, file.bytes.length - file.poolEnd);
        return bytes.toByteArray();
    }

    /** Whether a constant is this class's {@code runFinalization}. */
    private boolean refersTo(int index, String owner) {
        if (file.tag(index) != ClassFile.METHOD) {
            return false;
        }
        ClassFile.Reference found = file.reference(index);
        return found.owner().equals(owner) && found.name().equals(METHOD);
    }

    private void redirectConstant(int index) {
        int at = file.placeOf(index);
        if (refersTo(index, OF_SYSTEM) || refersTo(index, OF_RUNTIME)) {
            changed.putShort(at, (short) (file.poolCount() + CLASS));
        }
        if (refersTo(index, OF_RUNTIME)) {
            changed.putShort(at + 2, (short) (file.poolCount() + TAKING_RUNTIME));
        }
        if (file.tag(index) == ClassFile.METHOD_HANDLE && refersTo(file.u2(at + 1), OF_RUNTIME)) {
            changed.put(at, INVOKES_STATIC);
        }
    }

    private void makeCallsStatic(ClassFile.Member method) {
        for (int at = file.codeStart(method); at < file.codeEnd(method); at = file.nextInstruction(method, at)) {
            if (file.u1(at) == Opcodes.INVOKEVIRTUAL && refersTo(file.u2(at + 1), OF_RUNTIME)) {
                changed.put(at, (byte) Opcodes.INVOKESTATIC);
            }
        }
    }

    private void writeNewConstants(DataOutputStream out) throws IOException {
        int first = file.poolCount();
        out.writeByte(ClassFile.TEXT);
        out.writeUTF(ClassFile.nameOf(Finalization.class));
        out.writeByte(ClassFile.CLASS);
        out.writeShort(first + CLASS_NAME);
        out.writeByte(ClassFile.TEXT);
        out.writeUTF(METHOD);
        out.writeByte(ClassFile.TEXT);
        out.writeUTF("(Ljava/lang/Runtime;)V");
        out.writeByte(ClassFile.NAME_AND_TYPE);
        out.writeShort(first + NAME);
        out.writeShort(first + DESCRIPTOR);
    }
}
