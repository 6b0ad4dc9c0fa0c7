//! The block interpreter of SimILE. Internal to `simile-bayes`: nothing here is a stable interface.
