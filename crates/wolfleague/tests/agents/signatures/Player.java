package org.aiwolf.common.data;

import org.aiwolf.common.net.GameInfo;
import org.aiwolf.common.net.GameSetting;

public interface Player {
    String getName();

    void initialize(GameInfo info, GameSetting setting);

    void update(GameInfo info);

    void dayStart();

    String talk();

    String whisper();

    Agent vote();

    Agent divine();

    Agent guard();

    Agent attack();

    void finish();
}
