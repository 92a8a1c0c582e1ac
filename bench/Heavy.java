package bench;

import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import org.aiwolf.common.data.Agent;
import org.aiwolf.common.data.Player;
import org.aiwolf.common.net.GameInfoToSend;

/** Does the same work before each answer. The file "kind" says which: numeric, allocating or branchy. */
public class Heavy implements Player {
    private static final int WIDTH = 192;
    private static final int SEATS = 15;

    private final String kind;
    private final float[][] weights = new float[WIDTH][WIDTH];
    private double result;

    private record Guess(int first, int second, int third) {}

    public Heavy() throws IOException {
        kind = Files.readString(Path.of("kind"));
        SplittableRandom random = new SplittableRandom(1);
        for (float[] row : weights) {
            for (int column = 0; column < WIDTH; column++) {
                row[column] = (float) random.nextDouble(-0.1, 0.1);
            }
        }
    }

    private static void addScaled(float[] sum, float[] row, float factor) {
        for (int column = 0; column < sum.length; column++) {
            sum[column] += row[column] * factor;
        }
    }

    /** The layers of a neural network, which need vector instructions. */
    private double numeric() {
        float[] input = new float[WIDTH];
        Arrays.fill(input, 1f);
        for (int layer = 0; layer < 1500; layer++) {
            float[] output = new float[WIDTH];
            for (int row = 0; row < WIDTH; row++) {
                addScaled(output, weights[row], input[row]);
            }
            for (int row = 0; row < WIDTH; row++) {
                input[row] = output[row] > 0 ? 1f : 0.5f;
            }
        }
        return input[0];
    }

    private static void tally(Map<Guess, List<Integer>> votes, SplittableRandom random) {
        Guess guess = new Guess(random.nextInt(SEATS), random.nextInt(SEATS), random.nextInt(3));
        votes.computeIfAbsent(guess, unused -> new ArrayList<>()).add(random.nextInt(1000));
    }

    /** Short-lived objects in collections, which need inlining and escape analysis. */
    private static double allocating() {
        SplittableRandom random = new SplittableRandom(2);
        double total = 0;
        for (int round = 0; round < 100; round++) {
            Map<Guess, List<Integer>> votes = new HashMap<>();
            for (int vote = 0; vote < 2000; vote++) {
                tally(votes, random);
            }
            total += votes.values().stream().flatMap(List::stream).mapToInt(Integer::intValue).sum();
        }
        return total;
    }

    /** A search of a game tree, whose branches are hard to predict. */
    private static int branchy(long position, int depth, int floor, int ceiling) {
        if (depth == 0) {
            return (int) (position >> 54);
        }
        int best = floor;
        for (int move = 1; move <= 7 && best < ceiling; move++) {
            long next = (position ^ (position >>> 29) ^ move) * 0x9E3779B97F4A7C15L;
            best = Math.max(best, -branchy(next, depth - 1, -ceiling, -best));
        }
        return best;
    }

    private void think() {
        result += switch (kind) {
            case "numeric" -> numeric();
            case "allocating" -> allocating();
            default -> branchy(3, 10, -1000, 1000);
        };
    }

    @Override
    public void initialize(GameInfoToSend info) {}

    @Override
    public String talk() {
        think();
        return "Over";
    }

    @Override
    public Agent vote() {
        think();
        return new Agent(1);
    }

    /** Prints the median CPU time of the work in milliseconds, on whatever JVM runs it. */
    public static void main(String[] args) throws IOException {
        Heavy agent = new Heavy();
        long[] times = new long[101];
        for (int call = 0; call < times.length; call++) {
            long start = ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime();
            agent.think();
            times[call] = ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() - start;
        }
        Arrays.sort(times);
        System.out.println(times[times.length / 2] / 1e6);
    }
}
