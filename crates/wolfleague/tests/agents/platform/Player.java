package org.aiwolf.common.data;

import org.aiwolf.common.net.GameInfoToSend;

public interface Player {
    void initialize(GameInfoToSend info);

    String talk();

    Agent vote();
}
