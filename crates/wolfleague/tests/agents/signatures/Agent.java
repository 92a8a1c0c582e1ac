package org.aiwolf.common.data;

public abstract class Agent implements Comparable<Agent> {
    public static native Agent getAgent(int index);

    public abstract int getAgentIdx();
}
