package org.aiwolf.common.net;

import org.aiwolf.common.data.Request;

public class Packet {
    Request request;
    GameInfoToSend gameInfo;

    public Request getRequest() {
        return request;
    }
}
