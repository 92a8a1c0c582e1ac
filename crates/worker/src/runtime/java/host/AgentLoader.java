package wolfleague;

import java.io.File;
import java.net.URL;

/** Loads the classes of one instance at a time. */
final class AgentLoader extends RecordingLoader {
    private final Platform platform;
    private boolean handlesLogs;

    AgentLoader(ClassPath own, BundleClasses classes, Platform platform) {
        super(own, classes, platform.loader());
        this.platform = platform;
    }

    /** Whether it shares the platform's present classes, and not those of a loader that has been replaced. */
    boolean isCurrent() {
        return getParent() == platform.loader();
    }

    /** Whether its classes may have given a logger a handler. */
    boolean handlesLogs() {
        return handlesLogs;
    }

    @Override
    Class<?> borrow(String name) throws ClassNotFoundException {
        if (platform.classes.containsKey(name.replace('.', '/'))) {
            return getParent().loadClass(name);
        }
        handlesLogs |= Logging.isForHandlers(name);
        return super.borrow(name);
    }

    @Override
    public URL getResource(String name) {
        URL own = findResource(name);
        return own != null ? own : super.getResource(name);
    }

    /** On the official server its owner would have put the agent's folder on {@code java.library.path}. */
    @Override
    protected String findLibrary(String name) {
        File own = new File(System.mapLibraryName(name));
        return own.isFile() ? own.getAbsolutePath() : null;
    }
}
