#!/bin/sh
# Adds Refuge to this user's applications menu. Run it again after moving the folder.
set -eu

folder=$(cd "$(dirname "$0")" && pwd)
data=${XDG_DATA_HOME:-$HOME/.local/share}
mkdir -p "$data/applications" "$data/icons"
cp "$folder/_internal/resources/icon.png" "$data/icons/refuge.png"
# The entry starts the program that lies beside it.
ln -sf "$folder/refuge" "$data/applications/refuge"
rm -f "$data/applications/refuge.desktop"
cp "$folder/refuge.desktop" "$data/applications/"
echo "Refuge is now in the applications menu."
