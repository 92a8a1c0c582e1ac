package org.aiwolf.guest;

import org.aiwolf.sample.lib.AbstractRoleAssignPlayer;

public class GuestPlayer extends AbstractRoleAssignPlayer {}
