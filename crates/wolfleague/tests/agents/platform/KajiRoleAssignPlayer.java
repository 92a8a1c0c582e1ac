package org.aiwolf.kajiClient.player;

import org.aiwolf.sample.lib.AbstractRoleAssignPlayer;

public class KajiRoleAssignPlayer extends AbstractRoleAssignPlayer {}
