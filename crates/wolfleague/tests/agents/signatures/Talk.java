package org.aiwolf.common.data;

public interface Talk {
    String OVER = "Over";

    Agent getAgent();

    String getText();
}
