package org.aiwolf.common.data;

public enum Role {}
