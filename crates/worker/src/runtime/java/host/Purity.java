package wolfleague;

import java.lang.reflect.Modifier;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/**
 * Proves that a static initializer gives the same result whenever it runs, and touches nothing but its own
 * class's fields and the objects that it makes. Putting its result back is then as good as running it again.
 *
 * <p>It follows every method that the initializer could call. Whatever it does not know fails the proof:
 * the clock, a file, a lambda, or a static field of another class that is no constant of an enum.
 */
final class Purity {
    /** Supertypes through which the library calls nothing but {@link #CALLBACKS}. */
    private static final Set<String> PLAIN_SUPERTYPES = Set.of(
            "java/lang/Object", "java/lang/Enum", "java/lang/Record", "java/lang/Comparable",
            "java/lang/Cloneable", "java/io/Serializable", "java/util/Comparator");
    private static final List<String> CALLBACKS = List.of("hashCode", "equals", "toString", "compareTo", "compare");

    private record Method(ClassFile file, ClassFile.Member member) {}

    private final Initializers classes;
    private final ClassFile subject;
    private final Deque<Method> toRead = new ArrayDeque<>();
    private final Set<String> reached = new HashSet<>();
    private final Set<String> usedClasses = new HashSet<>();
    /** The bundle's classes that may have objects, and the names of the methods that may be called on them. */
    private final List<ClassFile> instantiated = new ArrayList<>();
    private final Set<String> virtualNames = new HashSet<>(CALLBACKS);

    private Purity(ClassFile subject, Initializers classes) {
        this.subject = subject;
        this.classes = classes;
    }

    /** The classes whose initializers this one can start, or null if the proof fails. */
    static Set<String> classesUsedBy(ClassFile subject, Initializers classes) {
        Purity proof = new Purity(subject, classes);
        proof.reach(subject, subject.initializer());
        while (!proof.toRead.isEmpty()) {
            if (!proof.read(proof.toRead.pop())) {
                return null;
            }
        }
        return proof.usedClasses;
    }

    private void reach(ClassFile file, ClassFile.Member method) {
        usedClasses.add(file.name);
        if (reached.add(file.name + "." + method.name() + method.descriptor())) {
            toRead.push(new Method(file, method));
        }
    }

    private boolean read(Method method) {
        ClassFile file = method.file();
        ClassFile.Member member = method.member();
        if (member.code() == 0) {
            return !Modifier.isNative(member.access());
        }
        int end = file.codeEnd(member);
        for (int at = file.codeStart(member); at < end; at = file.nextInstruction(member, at)) {
            if (!allows(file, at)) {
                return false;
            }
        }
        return true;
    }

    private boolean allows(ClassFile file, int at) {
        int opcode = file.u1(at);
        return switch (opcode) {
            case Opcodes.LDC -> mayLoad(file, file.u1(at + 1));
            case Opcodes.LDC_W, Opcodes.LDC2_W -> mayLoad(file, file.u2(at + 1));
            case Opcodes.GETSTATIC -> mayReadStatic(file.reference(file.u2(at + 1)));
            case Opcodes.PUTSTATIC -> isOwn(file.reference(file.u2(at + 1)));
            case Opcodes.GETFIELD, Opcodes.PUTFIELD -> mayTouchField(file.reference(file.u2(at + 1)));
            case Opcodes.INVOKEVIRTUAL, Opcodes.INVOKEINTERFACE -> mayCall(file.reference(file.u2(at + 1)), true);
            case Opcodes.INVOKESPECIAL, Opcodes.INVOKESTATIC -> mayCall(file.reference(file.u2(at + 1)), false);
            case Opcodes.INVOKEDYNAMIC -> file.reference(file.u2(at + 1)).name().equals("makeConcatWithConstants");
            case Opcodes.NEW -> mayInstantiate(file.className(file.u2(at + 1)));
            default -> true;
        };
    }

    /** The library makes an enum's constants from its class, as in {@code EnumSet.allOf}. */
    private boolean mayLoad(ClassFile file, int constant) {
        ClassFile named = file.tag(constant) == ClassFile.CLASS ? classes.toProve(file.className(constant)) : null;
        if (named != null && named != subject && isEnum(named)) {
            return mayUseConstantsOf(named);
        }
        // A dynamic constant is computed by a method when it is first loaded.
        return file.tag(constant) != ClassFile.DYNAMIC;
    }

    private boolean isOwn(ClassFile.Reference field) {
        return field.owner().equals(subject.name)
                && ClassFile.find(subject.fields, field.name(), field.descriptor()) != null;
    }

    private static boolean isEnum(ClassFile file) {
        return (file.access & ClassFile.ENUM) != 0;
    }

    /** Whether this is another of the bundle's enums, whose constants may be used. */
    private boolean mayUseConstantsOf(ClassFile other) {
        if (isEnum(subject) || !isEnum(other)) {
            return false;
        }
        for (String name : other.namedClasses()) {
            ClassFile body = classes.toProve(name);
            if (body != null && body.superclass.equals(other.name) && !mayInstantiate(body.name)) {
                return false;
            }
        }
        return mayInstantiate(other.name);
    }

    private boolean mayReadStatic(ClassFile.Reference field) {
        ClassFile owner = classes.toProve(field.owner());
        if (owner == null) {
            return PureLibrary.hasConstant(field);
        }
        if (isOwn(field)) {
            return true;
        }
        ClassFile.Member declared = ClassFile.find(owner.fields, field.name(), field.descriptor());
        return declared != null && (declared.access() & ClassFile.ENUM) != 0 && mayUseConstantsOf(owner);
    }

    /** The constants of another enum are the only objects in reach that the agent may have changed by now. */
    private boolean mayTouchField(ClassFile.Reference field) {
        ClassFile owner = classes.toProve(field.owner());
        if (owner == null) {
            return false;
        }
        if (!isEnum(owner) || owner == subject || owner.superclass.equals(subject.name)) {
            return true;
        }
        ClassFile.Member declared = ClassFile.find(owner.fields, field.name(), field.descriptor());
        boolean isValue = field.descriptor().length() == 1 || field.descriptor().equals("Ljava/lang/String;");
        return declared != null && Modifier.isFinal(declared.access()) && isValue;
    }

    /** Returns false if the library could call any method of its objects. */
    private boolean mayInstantiate(String name) {
        ClassFile file = classes.toProve(name);
        if (file == null || instantiated.contains(file)) {
            // The constructor of a library's class is judged when it is called.
            return true;
        }
        instantiated.add(file);
        usedClasses.add(name);
        reachVirtualMethods(file);
        List<String> supertypes = new ArrayList<>(file.interfaces);
        supertypes.add(file.superclass);
        for (String supertype : supertypes) {
            boolean isOwn = classes.toProve(supertype) != null;
            if (isOwn ? !mayInstantiate(supertype) : !PLAIN_SUPERTYPES.contains(supertype)) {
                return false;
            }
        }
        return true;
    }

    private void reachVirtualMethods(ClassFile file) {
        for (ClassFile.Member method : file.methods) {
            if (!Modifier.isStatic(method.access()) && virtualNames.contains(method.name())) {
                reach(file, method);
            }
        }
    }

    private boolean mayCall(ClassFile.Reference call, boolean isVirtual) {
        if (isVirtual && virtualNames.add(call.name())) {
            for (ClassFile file : instantiated) {
                reachVirtualMethods(file);
            }
        }
        String owner = call.owner();
        for (ClassFile file = classes.toProve(owner); file != null; file = classes.toProve(owner)) {
            ClassFile.Member method = ClassFile.find(file.methods, call.name(), call.descriptor());
            if (method == null) {
                owner = file.superclass;
            } else if (file != subject && isEnum(file) && call.name().equals("values")) {
                return call.descriptor().equals("()[L" + file.name + ";") && mayUseConstantsOf(file);
            } else {
                reach(file, method);
                return true;
            }
        }
        return PureLibrary.hasMethod(owner, call.name(), call.descriptor());
    }
}
