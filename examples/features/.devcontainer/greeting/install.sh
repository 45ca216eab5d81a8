#!/bin/sh
set -e
printf '%s, %s\n' "$WORDS" "$_REMOTE_USER" > /etc/greeting
printf '#!/bin/sh\ncat /etc/greeting\n' > /usr/local/bin/greet
chmod +x /usr/local/bin/greet
