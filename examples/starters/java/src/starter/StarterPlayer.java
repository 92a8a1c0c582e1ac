package starter;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import org.aiwolf.common.data.Agent;
import org.aiwolf.common.data.Judge;
import org.aiwolf.common.data.Player;
import org.aiwolf.common.data.Role;
import org.aiwolf.common.data.Talk;
import org.aiwolf.common.net.GameInfo;
import org.aiwolf.common.net.GameSetting;

/** A small AIWolf agent. The platform calls {@code update} before each of its other methods. */
public class StarterPlayer implements Player {
    private GameInfo info;
    private Agent me;
    private Role role;
    private Random random;
    private int talksHeard;
    private final Set<Agent> claimedSeers = new HashSet<>();
    private final Set<Agent> accused = new HashSet<>();
    private final Set<Agent> cleared = new HashSet<>();
    private final Map<Agent, Agent> votes = new HashMap<>();
    private final LinkedList<String> toSay = new LinkedList<>();

    public StarterPlayer() {}

    @Override
    public String getName() {
        return "starter";
    }

    /** One object plays a whole set, so each game starts by forgetting the last. */
    @Override
    public void initialize(GameInfo info, GameSetting setting) {
        this.info = info;
        me = info.getAgent();
        role = info.getRole();
        random = new Random(setting.getRandomSeed() * 100 + me.getAgentIdx());
        claimedSeers.clear();
        accused.clear();
        cleared.clear();
        toSay.clear();
    }

    @Override
    public void update(GameInfo info) {
        if (this.info == null || info.getDay() != this.info.getDay()) {
            talksHeard = 0;
        }
        this.info = info;
        List<Talk> talks = info.getTalkList();
        for (; talksHeard < talks.size(); talksHeard++) {
            hear(talks.get(talksHeard).getAgent(), talks.get(talksHeard).getText());
        }
    }

    @Override
    public void dayStart() {
        votes.clear();
        Judge result = info.getDivineResult();
        if (result != null) {
            report(result.getTarget(), result.getResult().toString());
        }
    }

    /** Tells the table what a divination has found. */
    private void report(Agent target, String species) {
        if (!claimedSeers.contains(me)) {
            toSay.add("COMINGOUT " + me + " SEER");
        }
        toSay.add("DIVINED " + target + " " + species);
    }

    private void hear(Agent speaker, String text) {
        String[] words = text.split(" ");
        if (words.length < 2 || !words[1].matches("Agent\\[\\d+]")) {
            return;
        }
        String topic = words[0];
        String last = words[words.length - 1];
        Agent target = Agent.getAgent(Integer.parseInt(words[1].replaceAll("\\D", "")));
        // One who claims to be the seer knows that any other is lying.
        boolean isBelieved = speaker.equals(me) || !claimedSeers.contains(me);
        if (topic.equals("VOTE")) {
            votes.put(speaker, target);
        } else if (topic.equals("COMINGOUT") && last.equals("SEER")) {
            claimedSeers.add(speaker);
        } else if (topic.equals("DIVINED") && isBelieved) {
            (last.equals("WEREWOLF") ? accused : cleared).add(target);
        }
    }

    /** The living, less itself. A werewolf is told its fellows, and leaves them out too. */
    private List<Agent> others() {
        List<Agent> others = new ArrayList<>(info.getAliveAgentList());
        others.removeAll(info.getRoleMap().keySet());
        others.sort(null);
        return others;
    }

    @Override
    public String talk() {
        if (!toSay.isEmpty()) {
            return toSay.remove();
        }
        Agent target = vote();
        return target == null || target.equals(votes.get(me)) ? Talk.OVER : "VOTE " + target;
    }

    @Override
    public String whisper() {
        return Talk.OVER;
    }

    /** Whom a seer has accused, or else whom most others say that they will vote for. */
    @Override
    public Agent vote() {
        Agent best = null;
        for (Agent other : others()) {
            if (best == null || suspicion(other) > suspicion(best)) {
                best = other;
            }
        }
        return best;
    }

    private int suspicion(Agent other) {
        int suspicion = (accused.contains(other) ? 200 : 0) + (cleared.contains(other) ? 0 : 100);
        for (Map.Entry<Agent, Agent> vote : votes.entrySet()) {
            if (!vote.getKey().equals(me) && vote.getValue().equals(other)) {
                suspicion++;
            }
        }
        return suspicion;
    }

    @Override
    public Agent divine() {
        List<Agent> unknown = others();
        unknown.removeAll(accused);
        unknown.removeAll(cleared);
        return pick(unknown);
    }

    @Override
    public Agent guard() {
        return pick(livingSeers());
    }

    @Override
    public Agent attack() {
        return pick(livingSeers());
    }

    @Override
    public void finish() {}

    private List<Agent> livingSeers() {
        List<Agent> seers = others();
        seers.retainAll(claimedSeers);
        return seers;
    }

    private Agent pick(List<Agent> favourites) {
        List<Agent> choice = favourites.isEmpty() ? others() : favourites;
        return choice.isEmpty() ? null : choice.get(random.nextInt(choice.size()));
    }
}
