#!/bin/sh
# Set for cargo as a whole, RUSTC_BOOTSTRAP would rebuild the libraries that watch it.
RUSTC_BOOTSTRAP=1 exec rustdoc -Z unstable-options --output-format json "$@"
