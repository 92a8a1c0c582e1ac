package org.aiwolf.sample.player;

import org.aiwolf.sample.lib.AbstractRoleAssignPlayer;

public class SampleRoleAssignPlayer extends AbstractRoleAssignPlayer {
    public SampleRoleAssignPlayer() {
        System.out.println(new SampleSeer().motto());
    }
}
