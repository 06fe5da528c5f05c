"""Readable names for the SNOMED CT codes of `chapman` and `cinc2021`.

The names follow the tables of the 2021 Challenge (Reyna et al. 2021). Codes that the Challenge scores as one
diagnosis share a name, and so do the kinds of atrial fibrillation and of pacing.
"""

from afnet.datasets.twelve_lead.label_sets import LabelSet, Vocabulary

FIBRILLATION_OR_FLUTTER = "195080001"

RHYTHMS = """
    sinus_rhythm 426783006
    sinus_bradycardia 426177001
    sinus_tachycardia 427084000
    sinus_arrhythmia 427393009
    atrial_fibrillation 164889003 282825002 314208002 426749004
    atrial_flutter 164890007
    supraventricular_tachycardia 426761007 67198005
    atrial_tachycardia 713422000
    av_nodal_reentrant_tachycardia 233896004 251166008
    av_reentrant_tachycardia 233897008
    ectopic_atrial_rhythm 106068003 233892002
    wandering_atrial_pacemaker 195101003 17366009
    junctional_rhythm 29320008 426664006
    junctional_tachycardia 426648003
    idioventricular_rhythm 49260003 61277005 81898007
    ventricular_tachycardia 164895002 425856008
    ventricular_flutter 111288001
    ventricular_fibrillation 164896001
    paced_rhythm 10370003 251266004 251268003
"""
OTHER_DIAGNOSES = """
    bradycardia 426627000
    unspecified_arrhythmia 698247007
    sinus_arrest 5609005
    sinus_node_dysfunction 60423000
    sinoatrial_block 65778007
    brady_tachy_syndrome 74615001
    premature_atrial_contraction 284470004 63593006
    blocked_premature_atrial_contraction 251170000
    atrial_bigeminy 251173003
    supraventricular_bigeminy 251168009
    atrial_escape_beat 251187003
    junctional_escape_beat 426995002
    premature_junctional_contraction 251164006
    premature_ventricular_contraction 427172004 17338001
    ventricular_ectopic_beats 164884008
    ventricular_couplets 251182009
    ventricular_bigeminy 11157007
    ventricular_trigeminy 251180001
    ventricular_escape_beat 75532003
    fusion_beats 13640000
    av_block 233917008
    first_degree_av_block 270492004
    second_degree_av_block 195042002
    mobitz_1_av_block 54016002
    mobitz_2_av_block 426183003 28189009
    third_degree_av_block 27885002
    congenital_incomplete_av_block 204384007
    av_dissociation 50799005
    prolonged_pr_interval 164947007
    short_pr_interval 49578007
    pre_excitation 195060002
    wolff_parkinson_white 74390002
    bundle_branch_block 6374002
    left_bundle_branch_block 164909002 733534002
    right_bundle_branch_block 59118001 713427006
    incomplete_left_bundle_branch_block 251120003
    incomplete_right_bundle_branch_block 713426002
    left_anterior_fascicular_block 445118002
    left_posterior_fascicular_block 445211001
    intraventricular_conduction_disorder 698252002
    diffuse_intraventricular_block 82226007
    left_axis_deviation 39732003
    right_axis_deviation 47665007
    indeterminate_axis 251200008
    clockwise_rotation 251198002
    counterclockwise_rotation 251199005
    rotated_vector_loop 61721007
    p_wave_change 164912004
    prolonged_p_wave 251205003
    tall_p_wave 251223006
    atrial_hypertrophy 195126007
    left_atrial_abnormality 253352002
    left_atrial_enlargement 67741000119109
    left_atrial_hypertrophy 446813000
    right_atrial_abnormality 253339007
    right_atrial_hypertrophy 446358003
    right_atrial_high_voltage 67751000119106
    abnormal_qrs 164951009
    fragmented_qrs 164942001
    abnormal_q_wave 164917005
    abnormal_r_wave 164921003
    poor_r_wave_progression 365413008
    low_qrs_voltage 251146004
    low_qrs_voltage_in_limb_leads 251147008
    low_qrs_voltage_in_chest_leads 251148003
    ventricular_hypertrophy 266249003
    left_ventricular_hypertrophy 164873001
    left_ventricular_high_voltage 55827005
    left_ventricular_strain 370365005
    right_ventricular_hypertrophy 89792004
    st_changes 55930002
    nonspecific_st_t_abnormality 428750005
    abnormal_st_interval 164930006
    st_depression 429622005
    inferior_st_depression 704997005
    st_elevation 164931005
    early_repolarisation 428417006
    brugada 418818005
    abnormal_t_wave 164934002
    t_wave_inversion 59931005
    tall_t_wave 251259000
    abnormal_u_wave 164937009
    prolonged_qt_interval 111975006
    short_qt_interval 77867006
    myocardial_infarction 164865005
    acute_myocardial_infarction 57054005
    anterior_myocardial_infarction 54329005
    old_myocardial_infarction 164867002
    myocardial_ischaemia 164861001
    acute_myocardial_ischaemia 413444003
    chronic_myocardial_ischaemia 413844008
    anterior_ischaemia 426434006
    inferior_ischaemia 425419005
    lateral_ischaemia 425623009
    coronary_heart_disease 53741008
    heart_failure 84114007
    heart_valve_disorder 368009
    transient_ischaemic_attack 266257000
    arm_leads_reversed 251139008
"""


def _class_of_code(table: str) -> dict[str, str]:
    return {code: name for name, *codes in map(str.split, table.strip().split("\n")) for code in codes}


VOCABULARY = Vocabulary(
    {
        "rhythm": LabelSet("rhythm", _class_of_code(RHYTHMS), multi_label=False, yielding="sinus_rhythm"),
        "diagnoses": LabelSet("known diagnosis", _class_of_code(RHYTHMS) | _class_of_code(OTHER_DIAGNOSES)),
    },
    af="atrial_fibrillation",
    flutter="atrial_flutter",
    sinus="sinus_rhythm",
    af_or_flutter_code=FIBRILLATION_OR_FLUTTER,
)
