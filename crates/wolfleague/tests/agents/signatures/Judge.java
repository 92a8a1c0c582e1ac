package org.aiwolf.common.data;

public interface Judge {
    Agent getTarget();

    Object getResult();
}
