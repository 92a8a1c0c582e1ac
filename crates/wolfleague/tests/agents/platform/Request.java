package org.aiwolf.common.data;

public enum Request {
    INITIALIZE, DAILY_INITIALIZE, DAILY_FINISH, FINISH, NAME, TALK, WHISPER, VOTE, DIVINE, GUARD, ATTACK;

    public boolean hasReturn() {
        return compareTo(NAME) >= 0;
    }
}
