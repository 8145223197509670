//! The benchmark of wide systems, of `mesh` and of the generated C: `large [SECTION...]`.

mod by_hand;
mod compiling;
mod generated;
mod mesh;
mod wide;

#[global_allocator]
static ALLOCATOR: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

fn main() {
    let sections: [(&str, fn()); 6] = [
        ("compiling", compiling::kinds),
        ("clean", wide::clean_steps),
        ("faults", wide::faulty_steps),
        ("growth", mesh::growth),
        ("price", mesh::price),
        ("c", generated::compare),
    ];
    let wanted: Vec<_> = std::env::args().skip(1).collect();
    sections
        .iter()
        .filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|w| w == name))
        .for_each(|(_, run)| run());
}
