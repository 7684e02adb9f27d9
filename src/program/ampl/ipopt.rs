//! What scripts and clients that were written for IPOPT expect, so that they need no change.

use tangere_solver::{Solution, Status};

/// The options that nothing in this solver corresponds to. A `*` stands for any text.
const NAMES: &str = "\
    accept_* acceptable_* adaptive_mu_* alpha_* barrier_tol_factor bound_* \
    check_derivatives_for_naninf compl_inf_tol constr_* constraint_violation_norm_type corrector_* \
    delta dependency_* derivative_test* diverging_iterates_tol dual_inf_tol eta_phi \
    evaluate_orig_obj_at_resto_trial expect_infeasible_problem* fast_step_computation file_* \
    filter_* findiff_perturbation fixed_* gamma_* grad_f_constant gradient_approximation \
    halt_on_ampl_error hessian_* honor_original_bounds hsllib inf_pr_output jac_* jacobian_* kappa_* \
    least_square_init_* limited_memory_* line_search_method linear_* ma27_* ma28_* ma57_* ma77_* \
    ma86_* ma97_* max_filter_resets max_refinement_steps max_resto_iter max_soc \
    max_soft_resto_iters mehrotra_algorithm min_refinement_steps mu_* mumps_* neg_curv_test_* \
    nlp_* nu_* obj_max_inc output_file pardiso* perturb_* *_perturbation \
    point_perturbation_radius print_* quality_function_* recalc_y* replace_bounds \
    required_infeasibility_reduction residual_* resto* rho s_max s_phi s_theta sb sigma_* skip_* \
    slack_* soc_method soft_resto_pderror_reduction_factor spral_* start_with_resto tau_min theta_* \
    timing_statistics tiny_step_* warm_start_* watchdog_* wsmp_*";

pub fn names() -> impl Iterator<Item = &'static str> {
    NAMES.split_whitespace()
}

pub fn has_option(key: &str) -> bool {
    names().any(|name| match name.split_once('*') {
        Some((start, end)) => key.starts_with(start) && key.ends_with(end),
        None => key == name,
    })
}

/// The words by which Pyomo's APPSI tells how a solve ended.
fn verdict(solution: &Solution) -> &'static str {
    match solution.status() {
        Status::Solved => "Optimal Solution Found",
        Status::Infeasible => "Problem may be infeasible",
        Status::Unbounded => "The problem might be unbounded",
        Status::Limit if solution.message().starts_with("the time") => "Maximum CPU Time Exceeded",
        Status::Limit => "Maximum Number of Iterations Exceeded",
        _ => "Not solved",
    }
}

/// A `.sol` file, laid out line for line as IPOPT's is: the verdict on the second of two lines, and
/// both suffixes, the upper bounds' first, even if they are empty.
pub fn laid_out(sol: &str, solution: &Solution) -> String {
    let (message, rest) = sol.split_once("\n\n").unwrap_or_default();
    let mut parts = rest.split("suffix ");
    let mut text = format!("{}\n{}\n\n", message.replace('\n', "; "), verdict(solution));
    text.extend(parts.next());
    for name in ["ipopt_zU_out", "ipopt_zL_out"] {
        text += &match parts.clone().find(|part| part.contains(name)) {
            Some(suffix) => format!("suffix {suffix}"),
            None => format!("suffix 4 0 {} 0 0\n{name}\n", name.len() + 1),
        };
    }
    text
}
