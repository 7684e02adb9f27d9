<?xml version="1.0"?>
<!-- An arm with each kind of visual. It leans, so its hinges about y fall on their stops. -->
<robot name="painted">
  <material name="plum"><color rgba="0.8 0.2 0.8 1"/></material>
  <link name="painted_base">
    <visual><geometry><box size="0.15 0.15 0.02"/></geometry><material name=""><color rgba="0.3 0.3 0.3 1"/></material></visual>
  </link>

  <joint name="painted_joint1" type="revolute">
    <parent link="painted_base"/><child link="painted_link1"/>
    <origin xyz="0 0 0.01"/><axis xyz="0 0 1"/>
    <limit lower="-0.5" upper="0.5" effort="5"/>
  </joint>
  <link name="painted_link1">
    <inertial><origin xyz="0 0 0.06"/><mass value="0.2"/><inertia ixx="3e-4" iyy="3e-4" izz="1e-4"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.04 0.04 0.08"/></geometry></collision>
    <visual><origin xyz="0 0 0.06"/><geometry><cylinder radius="0.025" length="0.12"/></geometry><material name="plum"/></visual>
  </link>

  <joint name="painted_joint2" type="revolute">
    <parent link="painted_link1"/><child link="painted_link2"/>
    <origin xyz="0 0 0.12" rpy="0 0.2 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.5" upper="0.5" effort="5"/>
  </joint>
  <link name="painted_link2">
    <inertial><origin xyz="0 0 0.06"/><mass value="0.2"/><inertia ixx="3e-4" iyy="3e-4" izz="1e-4"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.04 0.04 0.08"/></geometry></collision>
    <visual><geometry><mesh filename="meshes/spindle.obj" scale="0.01 0.01 0.01"/></geometry><material name="plum"/></visual>
  </link>

  <joint name="painted_joint3" type="revolute">
    <parent link="painted_link2"/><child link="painted_link3"/>
    <origin xyz="0 0 0.12"/><axis xyz="0 0 1"/>
    <limit lower="-0.5" upper="0.5" effort="5"/>
  </joint>
  <link name="painted_link3">
    <inertial><origin xyz="0 0 0.06"/><mass value="0.2"/><inertia ixx="3e-4" iyy="3e-4" izz="1e-4"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.04 0.04 0.08"/></geometry></collision>
    <visual><geometry><mesh filename="meshes/wedge.dae"/></geometry></visual>
  </link>

  <joint name="painted_joint4" type="revolute">
    <parent link="painted_link3"/><child link="painted_link4"/>
    <origin xyz="0 0 0.12"/><axis xyz="0 0 1"/>
    <limit lower="-0.5" upper="0.5" effort="5"/>
  </joint>
  <link name="painted_link4">
    <inertial><origin xyz="0 0 0.06"/><mass value="0.2"/><inertia ixx="3e-4" iyy="3e-4" izz="1e-4"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.04 0.04 0.08"/></geometry></collision>
    <visual><origin xyz="0 0 0.06"/><geometry><cylinder radius="0.025" length="0.12"/></geometry><material name="plum"/></visual>
  </link>

  <joint name="painted_joint5" type="revolute">
    <parent link="painted_link4"/><child link="painted_link5"/>
    <origin xyz="0 0 0.12" rpy="0 0.2 0"/><axis xyz="0 1 0"/>
    <limit lower="-0.5" upper="0.5" effort="5"/>
  </joint>
  <link name="painted_link5">
    <inertial><origin xyz="0 0 0.06"/><mass value="0.2"/><inertia ixx="3e-4" iyy="3e-4" izz="1e-4"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.04 0.04 0.08"/></geometry></collision>
    <visual><geometry><mesh filename="meshes/spindle.obj" scale="0.01 0.01 0.01"/></geometry><material name="plum"/></visual>
  </link>

  <joint name="painted_joint6" type="revolute">
    <parent link="painted_link5"/><child link="painted_link6"/>
    <origin xyz="0 0 0.12"/><axis xyz="0 0 1"/>
    <limit lower="-0.5" upper="0.5" effort="5"/>
  </joint>
  <link name="painted_link6">
    <inertial><origin xyz="0 0 0.06"/><mass value="0.2"/><inertia ixx="3e-4" iyy="3e-4" izz="1e-4"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.04 0.04 0.08"/></geometry></collision>
    <visual><geometry><mesh filename="meshes/wedge.dae"/></geometry></visual>
  </link>

  <joint name="painted_joint7" type="revolute">
    <parent link="painted_link6"/><child link="painted_link7"/>
    <origin xyz="0 0 0.12"/><axis xyz="0 0 1"/>
    <limit lower="-0.5" upper="0.5" effort="5"/>
  </joint>
  <link name="painted_link7">
    <inertial><origin xyz="0 0 0.06"/><mass value="0.2"/><inertia ixx="3e-4" iyy="3e-4" izz="1e-4"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.04 0.04 0.08"/></geometry></collision>
    <visual><origin xyz="0 0 0.06"/><geometry><cylinder radius="0.025" length="0.12"/></geometry><material name="plum"/></visual>
  </link>

  <joint name="painted_joint8" type="revolute">
    <parent link="painted_link7"/><child link="painted_link8"/>
    <origin xyz="0 0 0.12"/><axis xyz="0 0 1"/>
    <limit lower="-0.5" upper="0.5" effort="5"/>
  </joint>
  <link name="painted_link8">
    <inertial><origin xyz="0 0 0.06"/><mass value="0.2"/><inertia ixx="3e-4" iyy="3e-4" izz="1e-4"/></inertial>
    <collision><origin xyz="0 0 0.06"/><geometry><box size="0.04 0.04 0.08"/></geometry></collision>
    <visual><geometry><mesh filename="meshes/spindle.obj" scale="0.01 0.01 0.01"/></geometry><material name="plum"/></visual>
  </link>
</robot>
