package org.aiwolf.common.net;

import org.aiwolf.common.data.Player;
import org.aiwolf.common.data.Request;

public class TcpipClient {
    Player player;

    public TcpipClient(String host, int port) {}

    public Object recieve(Packet packet) {
        GameInfoToSend info = packet.gameInfo;
        if (info != null && info.existingRoleList != null && !info.existingRoleList.contains(info.roleMap.get(info.agent))) {
            throw new IllegalStateException("the host has misread a packet");
        }
        if (packet.request == Request.INITIALIZE) {
            player.initialize(info);
        }
        return switch (packet.request) {
            case TALK -> player.talk();
            case WHISPER -> "Over";
            case VOTE -> player.vote();
            default -> null;
        };
    }
}
