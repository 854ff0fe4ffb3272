#!/bin/sh
# Adds Refuge to this user's applications menu. Run it again after moving the folder.
set -eu

folder=$(cd "$(dirname "$0")" && pwd)
data=${XDG_DATA_HOME:-$HOME/.local/share}
mkdir -p "$data/applications" "$data/icons"
cp "$folder/_internal/resources/icon.png" "$data/icons/refuge.png"
# The menu's entry names the program in full, quoted as the desktop standard asks.
quoted=$(printf '%s' "$folder/refuge" | sed -e 's/["`$\\]/\\&/g' -e 's/\\/&&/g' -e 's/%/%%/g')
{
    grep -v -e '^Exec=' -e '^#' "$folder/refuge.desktop"
    printf 'Exec="%s" %%f\n' "$quoted"
} >"$data/applications/refuge.desktop"
echo "Refuge is now in the applications menu."
