//! Talc is smaller than the default allocator, and loading spends much of its time allocating.

use core::{
    alloc::Layout,
    arch::wasm32::{memory_grow, memory_size},
    ptr::NonNull,
};

use talc::{
    base::{Talc, binning::Binning},
    cell::TalcSyncCell,
    source::Source,
    wasm::WasmBinning,
};

#[global_allocator]
static ALLOCATOR: TalcSyncCell<GrowingMemory, WasmBinning> =
    TalcSyncCell::new_wasm(GrowingMemory { end: None });

const PAGE_BYTES: usize = 64 << 10;

/// Grows by at least an eighth. Talc's own source adds a page at a time, and V8 may collect
/// garbage at each step.
#[derive(Debug)]
struct GrowingMemory {
    end: Option<NonNull<u8>>,
}

// SAFETY: it allocates nothing.
unsafe impl Source for GrowingMemory {
    fn acquire<B: Binning>(talc: &mut Talc<Self, B>, layout: Layout) -> Result<(), ()> {
        // Rounded up past Talc's own records. If it is still too little, Talc asks again.
        let needed = (layout.size() + layout.align() + 1024).div_ceil(PAGE_BYTES);
        let mut pages = needed.max(memory_size::<0>() / 8);
        let mut first_page = memory_grow::<0>(pages);
        // Near the memory's maximum, a smaller step may still fit.
        while first_page == usize::MAX {
            if pages == needed {
                return Err(());
            }
            pages = needed.max(pages / 2);
            first_page = memory_grow::<0>(pages);
        }
        let (start, size) = (first_page * PAGE_BYTES, pages * PAGE_BYTES);
        // SAFETY: the new pages are nobody else's, and `end` is what Talc gave for its last heap.
        talc.source.end = unsafe {
            match talc.source.end {
                Some(end) if end.addr().get() == start => {
                    Some(talc.extend(end, start.saturating_add(size) as *mut u8))
                }
                _ => talc.claim(start as *mut u8, size),
            }
        };
        Ok(())
    }
}
