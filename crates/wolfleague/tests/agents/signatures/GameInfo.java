package org.aiwolf.common.net;

import java.util.List;
import java.util.Map;
import org.aiwolf.common.data.Agent;
import org.aiwolf.common.data.Judge;
import org.aiwolf.common.data.Role;
import org.aiwolf.common.data.Talk;

public interface GameInfo {
    int getDay();

    Agent getAgent();

    Role getRole();

    Judge getDivineResult();

    List<Talk> getTalkList();

    List<Agent> getAliveAgentList();

    Map<Agent, Role> getRoleMap();
}
