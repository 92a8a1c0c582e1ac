package org.aiwolf.common.net;

public interface GameSetting {
    long getRandomSeed();
}
