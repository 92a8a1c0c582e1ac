package org.aiwolf.common.data;

public record Agent(int getAgentIdx) {}
