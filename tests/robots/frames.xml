<!-- Every way to write an orientation, frames, classes, and the inertia of every shape. -->
<mujoco model="frames">
  <compiler eulerseq="zYx" meshdir="meshes" inertiagrouprange="0 3"/>
  <option gravity="1 -2 -9"><flag contact="disable"/></option>
  <include file="parts/classes.xml"/>
  <asset>
    <mesh file="notch.obj" scale="0.1 -0.2 0.1" refpos="0.2 0 0.1" refquat="2 1 0 1"/>
    <mesh name="exact" file="notch.obj" scale="0.1 0.1 0.1" inertia="exact"/>
    <mesh name="convex" file="notch.obj" scale="0.1 0.1 0.1" inertia="convex"/>
    <mesh name="shell" file="notch.obj" scale="0.1 0.1 0.1" inertia="shell"/>
    <mesh name="inline" vertex="0 0 0  .2 0 0  0 .1 0  0 0 .3  .1 .1 .2  .01 .01 .01"/>
  </asset>
  <worldbody>
    <body name="a" pos="0.1 0.2 1" euler="10 20 30" childclass="soft">
      <joint name="a" axis="1 2 0" pos="0 0.1 0" ref="15" springref="-20"/>
      <geom type="box" size="0.1 0.05 0.02" pos="0.1 0 0" axisangle="1 1 0 40"/>
      <geom type="ellipsoid" size="0.03" fromto="0 0 0 0.1 0.2 -0.1" density="400"/>
      <geom size="0.3" group="4"/>
      <frame pos="0.2 0 0" zaxis="1 0 1">
        <body name="b" xyaxes="0 1 0.2 -1 0.5 0">
          <joint name="slide" type="slide" axis="0 1 1" ref="0.1" class="stiff"/>
          <joint name="twist" pos="0.05 0 0"/>
          <geom class="tilted" quat="0 1 0 0"/>
          <geom type="box" size="0.02" fromto="0 0 0.1 0.1 0.1 0" mass="0.3"/>
          <frame euler="0 50 0"><geom type="cylinder" size="0.02 0.1" pos="0 0.1 0"/></frame>
          <body name="c" pos="0 0 0.2" quat="1 2 3 4" gravcomp="0.7">
            <geom type="mesh" mesh="notch" density="3000"/>
            <geom type="mesh" mesh="exact" pos="0.1 0 0"/>
            <body name="d" zaxis="0 0 -1">
              <joint name="wrist" axis="0 1 0"/>
              <geom type="mesh" mesh="convex"/>
              <geom type="mesh" mesh="shell" mass="0.2" pos="0 0.1 0"/>
              <geom type="mesh" mesh="inline" euler="0 0 70"/>
            </body>
          </body>
        </body>
      </frame>
    </body>
  </worldbody>
</mujoco>
