"""Checks that the shipped network misses. Their bounds stand; remove each entry once it is met."""

KNOWN_MISSES = {
    "test_a_fault_leaves_the_background_within_the_noise[transmittance-right-1]": (
        "tails of dips a thousand times the noise are misjudged, by 1.7 sigma"
    ),
    "test_more_kinds_of_background_than_components": "unlike waves are taken for broad bands",
    "test_a_rough_peak_width_keeps_a_broad_band": "a Gaussian is given tails, and 113% of its area",
    "test_an_anchor_on_a_hump_makes_it_background": "11% of the hump is left",
    "test_humps_are_not_mistaken_for_broad_peaks[3000]": "they are, with a warning",
    "test_a_rare_background_outside_the_sample_is_learned": "only to 1.1 sigma",
    "one_spectrum_in_many_has_is_learned[2]": "in one seed of 14, only to 4 or 5 sigma",
    "test_a_short_length_scale_follows_fringes": "only to 1.02 sigma",
    "test_sparse_counts_are_background": "with no peaks they are taken for some, with a warning",
    "test_noise_free_data_give_a_sensible_result[smooth-1-default]": "its hump gets a warning",
    "test_noise_free_data_give_a_sensible_result[smooth-6-default]": "its hump gets a warning",
    "test_bands_and_areas_hold_the_truth_on_realistic_peaks[{}]": "the band holds 99%",
    "test_bands_and_areas_hold_the_truth_on_realistic_peaks[{'phases": "the band holds 99%",
    "no_narrower_than_before[substrate]": "on short crowded spectra the band is 7 times 0.1's",
    "no_narrower_than_before[map]": "on short crowded spectra the band is 7 times 0.1's",
    "about_as_wide_as_before[single]": "the band is 0.32 times 0.2's",
    "version_2_corrects_its_own_spectra_as_before": "one point moves by 1.01 sigma",
    "test_bicuv_loses_the_substrate": "a quarter of some of the substrate's peaks is left",
    "test_converges_and_rests_on_zero[bicuv]": "the background lies up to 10 sigma under the floor",
    "test_converges_and_rests_on_zero[chondro]": "the background lies 1.6 sigma under the floor",
    "agrees_with_the_em[a blank, an anchor and a step]": "the blank's scale is poorly fixed",
}
