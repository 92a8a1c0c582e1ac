package wolfleague;

import java.io.File;
import java.io.IOException;
import java.net.MalformedURLException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.zip.CRC32;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;

/** Jars and folders in which class files are looked up. */
final class ClassPath {
    private static final String AIWOLF = "org/aiwolf/";
    private static final String ENDING = ".class";

    final List<String> paths;
    final URL[] urls;

    /** It only finds files, and loads no class. */
    private final URLClassLoader finder;

    ClassPath(List<String> paths) throws MalformedURLException {
        this.paths = paths;
        urls = new URL[paths.size()];
        for (int at = 0; at < urls.length; at++) {
            urls[at] = new File(paths.get(at)).toURI().toURL();
        }
        finder = new URLClassLoader(urls, null);
    }

    /** Returns null if it has no such class. */
    URL find(String name) {
        return finder.findResource(name + ENDING);
    }

    /** One class path for each jar or folder. */
    List<ClassPath> entries() throws MalformedURLException {
        List<ClassPath> entries = new ArrayList<>();
        for (String path : paths) {
            entries.add(new ClassPath(List.of(path)));
        }
        return entries;
    }

    /** The checksum of each class under {@code org.aiwolf}, by name. A jar lists these without being unpacked. */
    Map<String, Long> aiwolfClasses() {
        Map<String, Long> checksums = new HashMap<>();
        for (String path : paths) {
            File entry = new File(path);
            try {
                if (entry.isDirectory()) {
                    listFolder(entry, AIWOLF, checksums);
                } else {
                    listJar(entry, checksums);
                }
            } catch (IOException unreadable) {
                // A class loader passes over such an entry too.
            }
        }
        return checksums;
    }

    private static void listJar(File jar, Map<String, Long> checksums) throws IOException {
        try (ZipFile zip = new ZipFile(jar)) {
            for (ZipEntry entry : Collections.list(zip.entries())) {
                if (entry.getName().startsWith(AIWOLF) && entry.getName().endsWith(ENDING)) {
                    checksums.putIfAbsent(withoutEnding(entry.getName()), entry.getCrc());
                }
            }
        }
    }

    private static void listFolder(File root, String folder, Map<String, Long> checksums) throws IOException {
        File[] files = new File(root, folder).listFiles();
        if (files == null) {
            return;
        }
        for (File file : files) {
            String path = folder + file.getName();
            if (file.isDirectory()) {
                listFolder(root, path + "/", checksums);
            } else if (path.endsWith(ENDING)) {
                CRC32 checksum = new CRC32();
                checksum.update(Files.readAllBytes(file.toPath()));
                checksums.putIfAbsent(withoutEnding(path), checksum.getValue());
            }
        }
    }

    private static String withoutEnding(String path) {
        return path.substring(0, path.length() - ENDING.length());
    }
}
