"""Checks that the shipped network misses. Their bounds stand; remove each entry once it is met."""

KNOWN_MISSES = {
    "test_an_anchor_on_a_hump_makes_it_background": "the hump still gets a warning",
    "test_humps_are_not_mistaken_for_broad_peaks[3000]": "the error is 0.35 sigma",
    "test_a_rare_background_outside_the_sample_is_learned": "only to 1.1 sigma",
    "test_very_short_spectra[5]": "the background follows the noise, to 1.2 sigma",
    "test_known_deviations_are_used[local]": "the error is 0.33 sigma",
    "test_correlated_noise_is_not_taken_for_peaks[smoothed]": "1.7% of the points are",
    "however_tall_the_peak[1000000000.0]": "such data pass for exact, and the background is off",
    "test_bands_and_areas_hold_the_truth_on_realistic_peaks[{}]": "the band holds 99%",
    "test_bands_and_areas_hold_the_truth_on_realistic_peaks[{'phases": "the band holds 99%",
    "no_narrower_than_before[substrate]": "on short crowded spectra the band is 6 times 0.1's",
    "no_narrower_than_before[map]": "on short crowded spectra the band is 7 times 0.1's",
    "test_it_corrects_new_spectra[substrate]": "the background moves by 0.51 sigma",
    "version_2_corrects_its_own_spectra_as_before": "1% of the points move by up to 1.2 sigma",
    "a_blank_on_another_axis_gets_its_scale": "in one crowded spectrum it is 10.1% too high",
    "test_converges_and_rests_on_zero[bicuv]": "a tenth lie over 2 sigma under the floor",
}
