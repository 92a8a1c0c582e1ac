package org.aiwolf.sample.player;

public class SampleSeer {
    String motto() {
        return "the official sample";
    }
}
