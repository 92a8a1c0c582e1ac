//! What an instance sets in the JDK is put back, or else the JVM is not used again.

use super::{Workshop, agent, jdks};

/// Each has a Java expression that looks at the JDK, and a deed that changes what it shows.
const PUT_BACK: &[(&str, &str)] = &[
    ("GLOBAL.getHandlers().length", "GLOBAL.addHandler(new ConsoleHandler());"),
    ("NAMED.getHandlers().length", "NAMED.addHandler(new StreamHandler(System.out, new SimpleFormatter()));"),
    ("NAMED.getLevel()", "NAMED.setLevel(Level.FINE);"),
    ("NAMED.getFilter() == null", "NAMED.setFilter(entry -> false);"),
    ("NAMED.getUseParentHandlers()", "NAMED.setUseParentHandlers(false);"),
    ("ROOT.getLevel()", "ROOT.setLevel(Level.OFF);"),
    ("ROOT.getHandlers()[0].getLevel()", "ROOT.getHandlers()[0].setLevel(Level.ALL);"),
    ("ROOT.getHandlers().length", "LogManager.getLogManager().reset();"),
    (
        r#"LogManager.getLogManager().getProperty("team.level") + NAMED.getLevel()"#,
        r#"LogManager.getLogManager().readConfiguration(new ByteArrayInputStream("team.level=FINE".getBytes()));"#,
    ),
    (
        r#"new SimpleFormatter().format(new LogRecord(Level.INFO, "text")).equals("text")"#,
        r#"System.setProperty("java.util.logging.SimpleFormatter.format", "%5$s");"#,
    ),
    (r#"System.getProperty("team.depth")"#, r#"System.setProperty("team.depth", "3");"#),
    (r#"System.getProperties().get(7)"#, "System.getProperties().put(7, this);"),
    (r#"System.getProperty("java.class.path")"#, r#"System.clearProperty("java.class.path");"#),
    ("Locale.getDefault()", "Locale.setDefault(Locale.JAPAN);"),
    (r#"String.format("%.1f", 0.5)"#, "Locale.setDefault(Locale.Category.FORMAT, Locale.GERMANY);"),
    ("Locale.ITALY.getDisplayCountry()", "Locale.setDefault(Locale.Category.DISPLAY, Locale.ITALY);"),
    ("TimeZone.getDefault().getID()", r#"TimeZone.setDefault(TimeZone.getTimeZone("GMT+03:17"));"#),
    (
        "TimeZone.getDefault().getID()",
        r#"System.setProperty("user.timezone", "GMT+03:17"); TimeZone.setDefault(null);"#,
    ),
    ("System.in.available()", "System.setIn(new ByteArrayInputStream(new byte[5]));"),
    ("isOpen(System.in)", "System.in.close();"),
    ("System.out.getClass()", "System.setOut(new PrintStream(System.out) {});"),
    ("System.err.getClass()", "System.setErr(new PrintStream(System.err) {});"),
    (
        "Thread.getDefaultUncaughtExceptionHandler()",
        "Thread.setDefaultUncaughtExceptionHandler((thread, thrown) -> {});",
    ),
    ("MAIN.getUncaughtExceptionHandler()", "MAIN.setUncaughtExceptionHandler((thread, thrown) -> {});"),
    ("MAIN.getName()", r#"MAIN.setName("mine");"#),
    ("MAIN.getPriority()", "MAIN.setPriority(Thread.MIN_PRIORITY);"),
    ("MAIN.isInterrupted()", "MAIN.interrupt();"),
    ("MAIN.getContextClassLoader() == Own.class.getClassLoader()", "MAIN.setContextClassLoader(null);"),
    ("words().length()", "words().append('x');"),
];

const PUT_BACK_HELPERS: &str = r#"
    final Logger GLOBAL = Logger.getGlobal(), ROOT = Logger.getLogger(""), NAMED = Logger.getLogger("team");
    final Thread MAIN = Thread.currentThread();
    public static class Words extends ListResourceBundle {
        protected Object[][] getContents() { return new Object[][] {{"said", new StringBuilder()}}; }
    }
    StringBuilder words() { return (StringBuilder) ResourceBundle.getBundle(Words.class.getName()).getObject("said"); }
    boolean isOpen(InputStream input) { try { return input.read() < 0; } catch (IOException closed) { return false; } }"#;

const NOT_PUT_BACK: &[&str] = &[
    r#"Logger.getLogger("team", Words.class.getName());"#,
    r#"Logger.getLogger("team").setParent(Logger.getGlobal());"#,
    r#"LogManager.getLogManager().addLogger(new Logger("team", null) {});"#,
    "LogManager.getLogManager().addConfigurationListener(() -> {});",
    r#"LogManager.getLogManager().getLogger("team");"#,
    "LogManager.getLogManager().getLoggerNames();",
    r#"new FileHandler("agent.log");"#,
    r#"new Level("LOUD", 950) {};"#,
    r#"System.setProperty("java.util.Arrays.useLegacyMergeSort", "true");"#,
    r#"System.setProperty("jdk.serialFilter", "*"); System.clearProperty("jdk.serialFilter");"#,
    r#"System.clearProperty("user.dir");"#,
    "System.setProperties(new Properties(System.getProperties()));",
    "System.out.close();",
    "System.err.close();",
    "Console.class.getName();",
    "if (number < 0) System.inheritedChannel();",
    "new FileOutputStream(FileDescriptor.out).close();",
    "new ThreadLocal<Object>().set(this);",
    "new InheritableThreadLocal<Object>().set(this);",
    "new ClassValue<Object>() { protected Object computeValue(Class<?> type) { return this; } }.get(String.class);",
    "Thread.currentThread().getThreadGroup().setMaxPriority(3);",
    r#"for (Thread other : Thread.getAllStackTraces().keySet()) other.setName("mine");"#,
    "java.util.concurrent.ForkJoinTask.adapt(() -> {}).fork();",
    "Runtime.getRuntime().addShutdownHook(new Thread());",
    r#"Runtime.class.getMethod("addShutdownHook", Thread.class).invoke(Runtime.getRuntime(), new Thread());"#,
    r#"new File("none").deleteOnExit();"#,
    "new Object() { protected void finalize() { System.gc(); } };",
    "java.lang.ref.Cleaner.create().register(new Object(), () -> {});",
    r#"java.security.Security.addProvider(new java.security.Provider("mine", "1", "") {});"#,
    r#"java.security.Security.setProperty("keystore.type", "mine");"#,
    r#"Map<Object, Object> provider = java.security.MessageDigest.getInstance("MD5").getProvider(); provider.put("a", "b");"#,
    "try { System.setSecurityManager(null); } catch (UnsupportedOperationException sinceJava18) {}",
    "try { java.security.Policy.setPolicy(null); } catch (UnsupportedOperationException sinceJava24) {}",
    "URL.setURLStreamHandlerFactory(null);",
    "URLConnection.setContentHandlerFactory(null);",
    "URLConnection.setFileNameMap(null);",
    r#"URLConnection.setDefaultUseCaches("jar", false);"#,
    "URLConnection.setDefaultAllowUserInteraction(true);",
    "HttpURLConnection.setFollowRedirects(false);",
    "Socket.setSocketImplFactory(null);",
    "Authenticator.setDefault(new Authenticator() {});",
    "ProxySelector.setDefault(null);",
    "CookieHandler.setDefault(new CookieManager());",
    "ResponseCache.setDefault(null);",
    r#"Class.forName("java.sql.DriverManager").getMethod("setLoginTimeout", int.class).invoke(null, 3);"#,
    "ObjectInputFilter.Config.setSerialFilter(info -> ObjectInputFilter.Status.ALLOWED);",
    r#"java.lang.management.ManagementFactory.getPlatformMBeanServer()
        .registerMBean(new javax.management.timer.Timer(), new javax.management.ObjectName("team:type=Timer"));"#,
    "java.lang.management.ManagementFactory.getThreadMXBean().setThreadCpuTimeEnabled(false);",
    "java.lang.management.ManagementFactory.getMemoryMXBean().setVerbose(true);",
    r#"java.beans.Introspector.getBeanInfo(Own.class).getBeanDescriptor().setValue("a", "b");"#,
    r#"java.util.prefs.Preferences.userRoot().put("a", "b");"#,
    "javax.imageio.ImageIO.setUseCache(false);",
    "ClassLoader.getSystemClassLoader().setDefaultAssertionStatus(true);",
    r#"Own.class.getClassLoader().setPackageAssertionStatus("team", true);"#,
    r#"java.nio.file.FileSystems.newFileSystem(URI.create("jar:" + new File("platform.jar").toURI()), Map.of());"#,
    r#"new FileInputStream("platform.jar").getChannel().lock(0, 1, true);"#,
    "java.time.zone.ZoneRulesProvider.refresh();",
    "new URLClassLoader(new URL[0]);",
    "if (number < 0) java.lang.invoke.MethodHandles.lookup().defineClass(new byte[0]);",
    "Own.class.getModule().getName();",
    r#"Class.forName("sun.misc.Unsafe");"#,
    r#"Class.forName("org.aiwolf.common.data.Agent", true, ClassLoader.getSystemClassLoader());"#,
];

/// What agents commonly do, none of which may cost them their warm JVM.
const ORDINARY: &str = r#"
    Logger.getLogger("team").info(String.format("%s on %s", System.getProperty("user.dir"), java.time.LocalDate.now()));
    new Properties().load(new StringReader("depth=3"));
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    new ObjectOutputStream(bytes).writeObject(new TreeMap<>(Map.of("a", new java.math.BigDecimal(1))));
    new ObjectInputStream(new ByteArrayInputStream(bytes.toByteArray())).readObject();
    Own.class.getResource("Own.class").openStream().close();
    for (int round = 0; round < 50; round++) Own.class.getConstructor().newInstance();
    new java.security.SecureRandom().nextInt();
    record Pair(int left, String right) {}
    return new Pair(java.util.stream.IntStream.range(0, 1000).parallel().sum(), "a".replaceAll("a+", "b")).toString();"#;

fn bundles(count: usize) -> Vec<(String, &'static str)> {
    (0..count).map(|number| (format!("p{number}.Own"), "agents")).collect()
}

#[test]
fn what_can_be_put_back_is_as_new_in_each_instance_of_a_warm_jvm() {
    let mut sources = Vec::new();
    for (look, deed) in PUT_BACK {
        let act = format!(r##"String before = "" + ({look}); {deed} return before + "#" + ({look});"##);
        sources.push(agent(&format!("p{}", sources.len()), PUT_BACK_HELPERS, &act));
    }
    sources.push(agent(&format!("p{}", sources.len()), "", ORDINARY));
    let workshop = Workshop::new(&[]);
    workshop.compile("agents", &sources);
    for jdk in jdks() {
        let mut session = workshop.start(&jdk, &bundles(sources.len()));
        for (bundle, (_, deed)) in PUT_BACK.iter().enumerate() {
            let answers = session.play_warm(bundle, 3);
            let (first, _) = answers[0].split_once('#').unwrap();
            for (before, after) in answers.iter().map(|answer| answer.split_once('#').unwrap()) {
                assert!(before == first && after != first, "{deed} on {jdk}: {answers:?}");
            }
        }
        assert_eq!(session.play_warm(PUT_BACK.len(), 3), ["Pair[left=499500, right=b]"; 3]);
    }
}

#[test]
fn what_cannot_be_put_back_or_is_unknown_retires_the_jvm() {
    let deeds = [&[""], NOT_PUT_BACK].concat();
    let words = "public static class Words extends ListResourceBundle {
        protected Object[][] getContents() { return new Object[0][]; } }";
    let source = |(number, deed)| agent(&format!("p{number}"), words, &format!("{deed} return \"done\";"));
    let workshop = Workshop::new(&[]);
    workshop.compile("agents", &deeds.iter().enumerate().map(source).collect::<Vec<_>>());
    for jdk in jdks() {
        for (bundle, deed) in deeds.iter().enumerate() {
            let (answer, ending) = workshop.start(&jdk, &bundles(deeds.len())).play(bundle, 0);
            assert!(answer == "done" && (ending == "clean") == deed.is_empty(), "{deed} on {jdk}: {ending}");
        }
    }
}

#[test]
fn a_shared_jvm_is_put_back_for_the_next_table_and_takes_no_agent_with_log_handlers() {
    let acts = [
        r#"Logger.getGlobal().info("hello"); return "" + System.setProperty("seat" + number, "taken");"#,
        r#"new ThreadLocal<Object>().set(this); return "";"#,
        r#"Logger.getGlobal().addHandler(new ConsoleHandler()); return "";"#,
    ];
    let sources: Vec<_> =
        acts.iter().zip(0..).map(|(act, number)| agent(&format!("p{number}"), "", act)).collect();
    let workshop = Workshop::new(&[]);
    workshop.compile("agents", &sources);
    for jdk in jdks() {
        let mut session = workshop.start(&jdk, &bundles(acts.len()));
        let spent = "the use of java.lang.ThreadLocal";
        for (table, ending) in [([0, 0], "clean"), ([0, 0], "clean"), ([1, 0], spent)] {
            for (seat, bundle) in table.into_iter().enumerate() {
                assert_eq!(session.ask(&format!("@{seat}\nnew {bundle}\n")), "");
                assert_eq!(session.act(seat), ["null", ""][bundle]);
            }
            session.ask("@0\nend\n");
            session.ask("@1\nend\n");
            assert_eq!(session.ask("end\n"), ending);
        }

        let mut session = workshop.start(&jdk, &bundles(acts.len()));
        let constructed = session.try_ask("@0\nnew 2\n");
        assert_eq!(constructed.and_then(|_| session.try_ask("{\"number\":0}\n")), None);
        let output = std::fs::read_to_string(&session.output).unwrap();
        assert!(output.contains("needs a JVM of its own"), "{output}");
    }
}
