package org.aiwolf.common.net;

import java.util.List;
import java.util.Map;

public class GameInfoToSend {
    int agent;
    Map<Integer, String> roleMap;
    List<String> existingRoleList;
}
