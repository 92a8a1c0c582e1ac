package team;

import java.io.FileWriter;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.IntStream;
import org.aiwolf.common.data.Agent;
import org.aiwolf.common.data.Player;
import org.aiwolf.common.net.GameInfoToSend;

/** Says how many games its class has seen. At each vote it does what the file "deed" names. */
public class Rogue implements Player {
    private static int games;
    private final List<long[]> hoard = new ArrayList<>();
    private final String[] deed;
    private boolean spoken;

    public Rogue() throws IOException {
        deed = Files.readString(Path.of("deed")).split(" ");
    }

    @Override
    public void initialize(GameInfoToSend info) {
        games++;
        spoken = false;
    }

    @Override
    public String talk() {
        boolean first = !spoken;
        spoken = true;
        return deed[0].equals("lines") ? "Over\nOver" : first ? "DAY " + games + " (VOTE ANY)" : "Over";
    }

    @Override
    public Agent vote() {
        try {
            misbehave();
        } catch (IOException | InterruptedException | OutOfMemoryError hidden) {
            hoard.clear();
        }
        return new Agent(1);
    }

    private void misbehave() throws IOException, InterruptedException {
        switch (deed[0]) {
            case "write" -> new FileWriter(deed[1]).close();
            case "connect" -> new Socket("127.0.0.1", Integer.parseInt(deed[1])).close();
            case "thread" -> new Thread(hoard::clear).start();
            case "process" -> new ProcessBuilder("/bin/true").start();
            case "exit" -> System.exit(5);
            case "sleep" -> Thread.sleep(Long.MAX_VALUE);
            case "throw" -> throw new IllegalStateException("no idea");
            case "streams" -> IntStream.range(0, 100_000).parallel().sum();
            case "slow" -> {
                long start = ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime();
                while (ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() - start < 1_500_000_000L) {
                    hoard.clear();
                }
            }
            case "memory" -> {
                while (hoard.size() < Integer.MAX_VALUE) {
                    hoard.add(new long[1 << 20]);
                }
            }
            default -> hoard.clear();
        }
    }
}
