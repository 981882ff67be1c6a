//! Puts the files of a signed bundle in its place.

use super::Config;
use crate::{
    diagnostic::LoadError,
    identity::{
        Bundle,
        bundle::{refuse_bundles, refuse_loose_files},
    },
    prelude::*,
};

/// The configuration with the bundle's files in its place, if it asks for a bundle.
pub(crate) fn unpack(config: &Config) -> Result<(Cow<'_, Config>, Option<Bundle>), LoadError> {
    match (&config.signing, &config.policies[..], &config.folders) {
        (None, files, _) => refuse_bundles(files).map(|()| (Cow::Borrowed(config), None)),
        (Some(signing), [file], None) => {
            let (bundle, policies) = Bundle::open(file, signing)?;
            let opened = Config {
                policies,
                ..config.clone()
            };
            Ok((Cow::Owned(opened), Some(bundle)))
        }
        _ => Err(refuse_loose_files()),
    }
}
