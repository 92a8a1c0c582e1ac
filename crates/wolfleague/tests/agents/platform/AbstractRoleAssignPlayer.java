package org.aiwolf.sample.lib;

import org.aiwolf.common.data.Agent;
import org.aiwolf.common.data.Player;
import org.aiwolf.common.net.GameInfoToSend;

public abstract class AbstractRoleAssignPlayer implements Player {
    @Override
    public void initialize(GameInfoToSend info) {}

    @Override
    public String talk() {
        return "Over";
    }

    @Override
    public Agent vote() {
        return new Agent(1);
    }
}
