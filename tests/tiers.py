"""Which tests are slow. `pytest` leaves them out, and `pytest -m slow` runs just them.

The rest is the quick tier, which should take three minutes at most on two cores. A test belongs
here if it takes more than a second or two, as one does that compiles a model for itself alone.
`@pytest.mark.slow` on a test has the same effect.
"""

SLOW = {
    "diagnostics/test_advice.py": ["the_shares_are_those_of_the_theory"],
    "cli/test_run.py": ["the_examples[", "the_printed_method"],
    "engine/test_cache.py": ["a_second_process_compiles_nothing"],
    "engine/test_cycles.py": ["a_model_with_no_clock", "the_long_run_fraction", "the_mean_time"],
    "engine/test_faults.py": ["an_error_late", "a_score_of_nan", "a_float_in_an_int_field"],
    "engine/test_forms.py": ["every_method_runs_on_every_form"],
    "engine/test_genealogy.py": ["all_that_is_asked", "paths_are_whole"],
    "engine/test_models.py": ["an_edited_global", "helpers_methods", "moves_give"],
    "engine/test_rare_branches.py": [""],
    "engine/test_seeds.py": ["pauses_change_no_digit", "workers_change_no_digit"],
    "engine/test_strictness.py": ["a_whole_array"],
    "engine/test_third_parties.py": ["the_cure_for_gymnasium"],
    "engine/test_time_conditions.py": ["a_hit_between", "a_stop_between", "a_batch", "a_function"],
    "formats/test_fault_trees.py": ["a_tree_of_many", "weibull_and", "inspections_at"],
    "plugins/test_chains.py": ["birth_and_death", "the_fig_tandem"],
    "plugins/test_external.py": ["the_c_example"],
    "plugins/test_hybrid.py": [
        "one_mode",
        "the_default_rule",
        "three_modes",
        "each_barrier",
        "rates_that_depend",
        "a_vector",
        "a_drift",
        "the_example",
        "modes_that_come",
    ],
    "plugins/test_learning.py": [""],
    "plugins/test_levels.py": ["a_jump_over_several", "the_pilot_climbs"],
    "plugins/test_limit_states.py": ["known_values", "few_particles", "correlated_inputs"],
    "plugins/test_mean_reverting.py": ["a_long_horizon", "a_stationary_start", "rarity_is"],
    "plugins/test_samplers.py": ["at_its_cap", "the_explored_score", "the_long_run"],
    "plugins/test_sbml.py": ["a_hill_term"],
    "plugins/test_time_grid.py": ["the_fibre", "the_joined", "a_fixed_step", "the_papers", "few_"],
    "plugins/test_truncation.py": ["weight_is_kept_on_average", "the_slope_is_tuned"],
    "report/test_page.py": ["the_page_runs_no_code", "other_questions", "a_matrix_that_was"],
    "report/test_plots.py": ["the_bands_cover", "paths_and_curves", "an_axis_goes"],
    "results/test_warnings.py": ["the_standard_misleading_score"],
    "study/test_executors.py": [""],
    "study/test_formats.py": ["it_goes_on", "the_report_is_whole"],
    "study/test_matrix.py": ["cells_share"],
    "study/test_options.py": ["the_default_rule_gives_way"],
    "study/test_second_opinion.py": ["the_parts_can_be", "a_stored_study"],
    "study/test_stopping.py": ["max_seconds_ends"],
    "study/test_store.py": ["the_same_digits_after_kill_9"],
    "test_docs.py": ["an_example_gives", "the_python_runs"],
    "test_docstrings.py": ["the_examples_run[splitkit.plot", "the_examples_run[splitkit_samplers"],
    "test_error_bars.py": ["the_error_of_a_long_run_fraction_too_small"],
    "test_known_biases.py": ["a_resplit", "fixed_success", "an_extinct", "the_first_phase"],
    "test_known_values.py": [
        "with_only_the_event[tandem",
        "with_only_the_event[brownian",
        "with_each_truncation_rule",
        "with_each_method[weighted",
        "an_answer_below",
        "the_tilted_walk",
        "the_queue",
        "the_self_avoiding_walk",
        "the_entrance",
        "a_misleading_score",
    ],
    "test_unbiased.py": [""],
    "testing/test_broken_parts.py": [""],
    "testing/test_built_ins.py": [""],
    "testing/test_commands.py": ["a_new_package", "a_part_that_cannot", "a_failure_is_explained"],
    "testing/test_plugin_docs.py": ["the_tutorials", "every_kind"],
}
"""For each file, how the names of its slow tests begin, after `test_`. "" stands for all."""


def is_slow(file, name):
    return name.removeprefix("test_").startswith(tuple(SLOW.get(file, ())))
