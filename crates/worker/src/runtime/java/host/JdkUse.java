package wolfleague;

import java.util.Set;

/**
 * Judges whether a loader's classes can have left something in the JDK that {@link Surroundings} does not put
 * back. Any class of the JDK that is not listed here counts as such.
 *
 * <p>The JVM asks a class's loader for each class that it uses, so those are known even under reflection. The
 * few members of listed classes that leave something are looked for in the class files, whether they ran or not.
 */
final class JdkUse {
    private static final Set<String> PACKAGES = words("""
            java.io java.lang java.lang.annotation java.lang.constant java.lang.invoke java.lang.ref
            java.lang.reflect java.lang.runtime java.math java.nio java.nio.channels java.nio.charset java.nio.file
            java.nio.file.attribute java.text java.time java.time.chrono java.time.format java.time.temporal
            java.util java.util.concurrent java.util.concurrent.atomic java.util.concurrent.locks java.util.function
            java.util.jar java.util.logging java.util.random java.util.regex java.util.stream java.util.zip
            java.awt.geom jdk.internal.reflect org.w3c.dom
            """);

    private static final Set<String> BUT_NOT = words("""
            java.io.Console java.io.ObjectInputFilter$Config java.lang.ClassValue java.lang.InheritableThreadLocal
            java.lang.Module java.lang.ModuleLayer java.lang.SecurityManager java.lang.ThreadGroup
            java.lang.ThreadLocal java.lang.ref.Cleaner java.nio.channels.AsynchronousFileChannel
            java.util.logging.FileHandler java.util.logging.LoggingMXBean
            """);

    private static final Set<String> CLASSES = words("""
            java.awt.Color java.awt.Dimension java.awt.Point java.awt.Rectangle java.awt.Shape
            java.lang.management.GarbageCollectorMXBean java.lang.management.ManagementFactory
            java.lang.management.MemoryMXBean java.lang.management.MemoryUsage
            java.lang.management.OperatingSystemMXBean java.lang.management.RuntimeMXBean
            java.lang.management.ThreadMXBean java.net.InetAddress java.net.InetSocketAddress
            java.net.JarURLConnection java.net.Socket java.net.SocketAddress java.net.URI java.net.URL
            java.net.URLConnection java.net.URLDecoder java.net.URLEncoder java.security.AccessController
            java.security.CodeSource java.security.MessageDigest java.security.PrivilegedAction
            java.security.PrivilegedExceptionAction java.security.ProtectionDomain java.security.SecureRandom
            java.sql.Array java.sql.Date java.sql.RowId java.sql.Struct java.sql.Time java.sql.Timestamp
            wolfleague.CommonPoolThreads
            """);

    /** These count wherever a class file has them, so also through a subclass, or as a name for reflection. */
    private static final Set<String> METHOD_NAMES = words("""
            addConfigurationListener addLogger addShutdownHook clearAssertionStatus defineClass defineHiddenClass
            defineHiddenClassWithClassData deleteOnExit getAllStackTraces getLoggerNames getPlatformMBeanServer
            inheritedChannel newFileSystem setClassAssertionStatus setContentHandlerFactory
            setDefaultAllowUserInteraction setDefaultAssertionStatus setDefaultUseCaches setFileNameMap
            setPackageAssertionStatus setSecurityManager setSocketImplFactory setThreadContentionMonitoringEnabled
            setThreadCpuTimeEnabled setURLStreamHandlerFactory
            """);

    /** These have names that agents give to methods of their own too. */
    private static final Set<String> METHODS = words("""
            java/lang/management/MemoryMXBean.setVerbose java/nio/channels/FileChannel.lock
            java/nio/channels/FileChannel.tryLock java/security/MessageDigest.getProvider
            java/security/SecureRandom.getProvider java/util/concurrent/ForkJoinPool.setParallelism
            java/util/logging/Level.<init> java/util/logging/LogManager.getLogger java/util/logging/Logger.setParent
            """);

    private final RecordingLoader loader;
    private int judgedDefined;
    private int judgedBorrowed;

    JdkUse(RecordingLoader loader) {
        this.loader = loader;
    }

    private static Set<String> words(String text) {
        return Set.of(text.replace('\n', ' ').split(" "));
    }

    /** Names a class or method that may have left something, or returns null if there is none. */
    String findLastingUse() {
        for (; judgedBorrowed < loader.borrowed.size(); judgedBorrowed++) {
            Class<?> type = loader.borrowed.get(judgedBorrowed);
            if (!isHarmless(type)) {
                return type.getName();
            }
        }
        for (; judgedDefined < loader.defined.size(); judgedDefined++) {
            Class<?> type = loader.defined.get(judgedDefined);
            String method = findLastingUse(loader.source.read(ClassFile.nameOf(type)));
            if (method != null) {
                return method + " in " + type.getName();
            }
        }
        return null;
    }

    private static boolean isHarmless(Class<?> type) {
        if (PACKAGES.contains(type.getPackageName())) {
            return !BUT_NOT.contains(type.getName());
        }
        return CLASSES.contains(type.getName()) || Throwable.class.isAssignableFrom(type);
    }

    static String findLastingUse(ClassFile file) {
        for (String text : file.texts()) {
            if (METHOD_NAMES.contains(text)) {
                return text;
            }
        }
        for (ClassFile.Reference method : file.calledMethods()) {
            String name = method.owner() + "." + method.name();
            if (METHODS.contains(name)) {
                return name;
            }
        }
        // A finalizer would run during a later instance, and on its clock.
        return ClassFile.find(file.methods, "finalize", "()V") == null ? null : "finalize";
    }
}
