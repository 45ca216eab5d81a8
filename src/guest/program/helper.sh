#!/bin/sh
# Called through a link in the guest's run folder. The caller's settings for Node and its loader are not for the guest.
unset NODE_OPTIONS NODE_DEBUG NODE_EXTRA_CA_CERTS NODE_V8_COVERAGE NODE_ICU_DATA NODE_CHANNEL_FD OPENSSL_CONF
unset LD_PRELOAD LD_LIBRARY_PATH LD_AUDIT LD_DEBUG GLIBC_TUNABLES
. "${0%/*}/launch"
