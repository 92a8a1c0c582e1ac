package wolfleague;

import java.util.Set;

/** The parts of the JDK and of the platform whose results depend on their arguments alone. */
final class PureLibrary {
    /** Every method of these, but for {@link #IMPURE_NAMES}. */
    private static final Set<String> CLASSES = Set.of(
            "java/lang/Boolean", "java/lang/Byte", "java/lang/Character", "java/lang/Double", "java/lang/Enum",
            "java/lang/Float", "java/lang/Integer", "java/lang/Long", "java/lang/Math", "java/lang/Short",
            "java/lang/StrictMath", "java/lang/String", "java/lang/StringBuilder", "java/util/ArrayDeque",
            "java/util/ArrayList", "java/util/Arrays", "java/util/BitSet", "java/util/Collection",
            "java/util/Collections", "java/util/EnumMap", "java/util/EnumSet", "java/util/HashMap",
            "java/util/HashSet", "java/util/Iterator", "java/util/LinkedHashMap", "java/util/LinkedHashSet",
            "java/util/LinkedList", "java/util/List", "java/util/Map", "java/util/Map$Entry", "java/util/Objects",
            "java/util/Set", "java/util/TreeMap", "java/util/TreeSet", "org/aiwolf/common/data/Agent",
            "org/aiwolf/common/data/Request", "org/aiwolf/common/data/Role", "org/aiwolf/common/data/Species",
            "org/aiwolf/common/data/Status", "org/aiwolf/common/data/Team");

    /** The platform's utterances and their builders. */
    private static final String TALK_PACKAGE = "org/aiwolf/client/lib/";

    /** These draw by chance, or read the system's properties, the default locale or an object's identity. */
    private static final Set<String> IMPURE_NAMES = Set.of(
            "random", "shuffle", "getBoolean", "getInteger", "getLong", "format", "formatted", "toLowerCase",
            "toUpperCase", "hashCode", "hash");

    /** A {@code Random} without a seed may be made but not used, since {@link Snapshot} seeds it anew. */
    private static final Set<String> METHODS = Set.of(
            "java/lang/Object.<init>()V",
            "java/lang/Record.<init>()V",
            "java/lang/Class.desiredAssertionStatus()Z",
            "java/lang/System.arraycopy(Ljava/lang/Object;ILjava/lang/Object;II)V",
            "java/util/Random.<init>()V",
            "java/util/regex/Pattern.compile(Ljava/lang/String;)Ljava/util/regex/Pattern;");

    private PureLibrary() {}

    /** The platform has one {@code Agent} for each number. Kept classes hold some, so its table has to stay. */
    static boolean onlyInterns(String className) {
        return className.equals("org/aiwolf/common/data/Agent");
    }

    static boolean hasClass(String name) {
        return CLASSES.contains(name) || name.startsWith(TALK_PACKAGE);
    }

    static boolean hasConstant(ClassFile.Reference field) {
        return hasClass(field.owner());
    }

    static boolean hasMethod(String owner, String name, String descriptor) {
        if (owner.startsWith("[")) {
            return name.equals("clone");
        }
        return hasClass(owner) ? !IMPURE_NAMES.contains(name) : METHODS.contains(owner + "." + name + descriptor);
    }
}
