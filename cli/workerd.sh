#!/bin/sh
# Ctrl-C goes to every process of a terminal. The runtime has to outlast it, so that plugins can be torn down.
trap '' INT HUP
exec "$EDGELOUPE_WORKERD" "$@"
