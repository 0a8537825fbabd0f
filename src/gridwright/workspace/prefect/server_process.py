"""Prefect's server as a child that ends when its parent does, however that ends.

It prints its port. Without a port as its argument, it is Prefect's temporary server.
"""

import gc
import os
import socket
import sys
import threading
import time

STOP_WAIT_S = 3


def main() -> None:
    """Serve on loopback until standard input closes."""
    lasting = len(sys.argv) > 1
    listener = socket.create_server(("127.0.0.1", int(sys.argv[1]) if lasting else 0))
    origin = f"http://127.0.0.1:{listener.getsockname()[1]}"
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # nobody reads the pipe from here on
    os.environ["PREFECT_SERVER_UI_API_URL"] = f"{origin}/api"
    os.environ["PREFECT_SERVER_UI_STATIC_DIRECTORY"] = os.environ["PREFECT_HOME"] + "/ui"
    # By default, any page in the user's browser could call the server and start code.
    os.environ["PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"] = origin
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "WARNING"
    if not lasting:  # as an argument, Prefect's services would not know it, and build a second app
        os.environ["PREFECT__SERVER_EPHEMERAL"] = "1"
        os.environ["PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED"] = "false"  # it has no automations

    gc.disable()  # Prefect builds thousands of lasting objects, which a collector would only scan
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app()
    gc.freeze()
    gc.enable()
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="on"))

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        server.should_exit = True
        time.sleep(STOP_WAIT_S)
        os._exit(0)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])
    os._exit(0)  # all is saved, and unloading Prefect would take a second more


if __name__ == "__main__":
    main()
